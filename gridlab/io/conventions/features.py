"""How tables with features in rows look: of amplicons, metagenomes and genes."""

import re


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


def plain(name: object) -> str:
    """A header cell without its comment mark and its separators."""
    return re.sub(r"[\s#._-]", "", str(name))


# The first header cell, by `plain`. Some are a tool's own; the others only hint.
TOOL_CORNER = _any_of("(z?otu|asv|feature)id|cladename|classification|genefamily|idref")
FEATURE_CORNER = _any_of(
    "(z?otu|asv|feature|taxon|taxa|taxonomy|clade|lineage|species|genus|pathway|metabolite|"
    "protein|peptide|mirna|probe(set)?|(ensembl|hugo|hgnc)?(gene|transcript|symbol)|target|"
    "tracking|sequence)s?(id|name|symbol)?"
)
FEATURECOUNTS = {"geneid", "chr", "start", "end", "strand", "length"}

FEATURE_LABEL = _any_of(
    r"(z?otu|asv|esv|sv|denovo)[ _.-]?\d+.*",
    r"ens[a-z]*[gtp]\d{6,}.*|[nx][mr]_\d{5,}.*|(hsa|mmu)-(mir|let)-.*|uniref\d+_.*",
    r"[acgtn]{40,}",
    r"(d_0_|[dkpcofgs])__.*",
)
# As in "Carabus nigra", "C. alba" or "Poa_sp". Species may be the samples too, so it only hints.
SPECIES = re.compile(r"[A-Z]([a-z]{2,}[ ._]|\.[ _]?)([a-z]+([aeisx]|um|[eo][rn])|spp?)(\b|_).*")
SAMPLE_LABEL = _any_of(
    r"(s|samp(le)?|subj(ect)?|patient|donor|[sed]rr|gsm|sam[ne]a?)[ _.-]?\d.*",
    r"tcga[-.].*|.*\.(bam|sam|fastq|fq)(\.gz)?",
)
LINEAGE = _any_of(
    "taxonomy|taxon|(consensus)?lineage|(super)?kingdom|domain|phylum|class|order|family|genus|"
    "species"
)

# Columns that describe the features, by `plain`.
ANNOTATION = _any_of(
    LINEAGE.pattern,
    "(row|grand|otu|asv)?(total|sum|mean|average|median|size|count|abundance)s?(reads|counts?)?",
    "reads|prevalence|confidence|identity|pident|evalue|bitscore|gc(content)?",
    "(gene|transcript|seq(uence)?|exon|eff(ective)?)?(length|len|width)",
    "chr(om(osome)?)?|seqnames?|strand|(gene|tx|chrom)?(start|end|stop)(pos(ition)?)?|pos(ition)?",
    "(ncbi|clade)?tax(on(omy)?)?id|entrez(gene)?(id)?|geneid|(row)?m/?z|(row)?retentiontime|rt",
)
# Rows in which counters put the reads that belong to no feature.
UNASSIGNED = re.compile(
    "__(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)|"
    "N_(unmapped|multimapping|noFeature|ambiguous)|"
    r"((READS_)?UNMAPPED|UNINTEGRATED|UNGROUPED)(\|.*)?"
)

RANKS = {"kingdom": "k", "domain": "d", "phylum": "p", "class": "c", "order": "o", "family": "f"}
RANKS |= {"genus": "g", "species": "s", "strain": "t"}


def may_label_features(name: str) -> bool:
    return bool(TOOL_CORNER.fullmatch(plain(name))) or name == "Geneid"
