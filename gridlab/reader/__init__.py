"""From a file to a table: format → cells → block → plan → variables. It estimates nothing."""
