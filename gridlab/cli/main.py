"""The `gridlab` command: messages go to stderr, and bad input exits 2 with one message."""

import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from gridlab.base.files.atomic import writing_all
from gridlab.base.limits import cpu_quota
from gridlab.base.threads import showing_progress
from gridlab.base.version import __version__
from gridlab.cli import estimate, grid, models, paper, studies, tune
from gridlab.errors import GridlabWarning, InputError, gravest_first

_INTERRUPTED = 130  # the exit status after Ctrl-C


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="gridlab")
def gridlab() -> None:
    """Latent correlations of mixed data, and a laboratory for their accuracy.

    Each pair's latent correlation r is found from its Kendall's tau, by one of five methods. org,
    the paper's original method, solves for r exactly. ml interpolates multilinearly on a grid of
    precomputed values, and mlbd does so within a boundary and solves beyond it. series sums a
    power series and proves its error. auto, the default, is series unless it is given a grid.

    A case names the types of two variables by their first letters: TC is truncated (zero-inflated)
    with continuous, B is binary and O ordinal. pi0 is a variable's share of zeros. A pair's q is
    the false discovery rate at which it would be reported. Defaults stand in brackets.
    """


for command in (
    *(estimate.inspect, estimate.estimate),
    *(models.network, models.cca, models.compare),
    grid.grid,
    *(studies.sweep, studies.surface, studies.bounds, tune.tune, studies.check),
    *(paper.reproduce, paper.bench, paper.data),
):
    gridlab.add_command(command)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    try:
        with _messages_on_stderr(), showing_progress(sys.stderr.isatty()), writing_all():
            # On Windows click would match any word against the files, as the * of --missing "*".
            status = gridlab.main(
                arguments, "gridlab", standalone_mode=False, windows_expand_args=False
            )
            return status or 0
    except click.ClickException as error:
        error.show()
        return 2
    except click.Abort:
        click.echo("interrupted", err=True)
        return _INTERRUPTED
    except (InputError, OSError) as error:
        click.echo(f"error: {error}", err=True)
        return 2
    except MemoryError as error:
        remedy = "use fewer variables, or for one matrix estimate --tiled"
        click.echo(f"error: out of memory ({error}); {remedy}", err=True)
        return 2


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    if quota := cpu_quota():  # OpenBLAS would start a thread for each of the host's cores
        os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS", str(quota)))
    gc.set_threshold(100_000)  # collections during the imports take a tenth of a short run
    status = run()
    if status == _INTERRUPTED:
        os._exit(status)  # without waiting for a LAPACK call that is still running
    gc.freeze()  # and so does the one at exit
    sys.exit(status)


@contextmanager
def _messages_on_stderr() -> Iterator[None]:
    """Progress comes at once. Warnings wait for the end, where they are seen."""
    log = logging.getLogger("gridlab")
    handler = logging.StreamHandler(sys.stderr)
    given: list[Warning | str] = []

    def keep(message: Warning | str, *details: Any, **more: Any) -> None:
        given.append(message)

    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", GridlabWarning)
            # On an ARM CPU with a matrix unit (SME), NumPy may report these of any sound product.
            warnings.filterwarnings("ignore", ".* encountered in matmul", RuntimeWarning)
            warnings.showwarning = keep
            yield
    finally:
        for message in gravest_first(given):
            log.warning("warning: %s", message)
        log.removeHandler(handler)
