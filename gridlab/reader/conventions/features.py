"""How tables with features in rows look: of amplicons, metagenomes and genes."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.errors import InputError, listing

_SHARE_OF_A_SPECIES = re.compile(r"(?![a-z]__)([^|]+)\|(g__[^|]*\.s__[^|]*|unclassified)")
_ROUNDED_UP = 1.001  # by so much a rounded part may pass its whole
_CONTAINED = 0.9  # of the taxa must lie within their parents, if those are sums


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
FILE = _any_of(  # a path, or the name of an instrument's file
    r"^([a-z]:|\\)\\|^/.+/",
    r"\.(raw|mz(x?ml|data)|wiff2?|d|cdf|cel|fcs|idat|[bs]am|fastq|fq)(?![a-z\d])",
)
MASS_TO_CHARGE = re.compile(r"(?<![A-Za-z])([Mm]/[Zz]|[Mm]z)(?![a-z])")  # MZ are twins
MASS = _any_of("(exact|mono[a-z]*|neutral|row)?mass(es)?|m/?z(med)?")  # by `plain`
KINGDOM = _any_of("bacteria|archaea|eukary(a|ota)|fungi|animalia|metazoa|(viridi)?plantae")
LINEAGE = _any_of(
    "taxonomy|taxon|(consensus)?lineage|(super)?kingdom|domain|phylum|class|order|family|genus|"
    "species"
)

# Columns that describe the features, by `plain`. Samples have the first kind too.
OF_ANY_ROW = _any_of(
    "species|class|order|family",
    "(row|grand|otu|asv)?(total|sum|mean|average|median|size|count|abundance)s?(reads|counts?)?",
)
ANNOTATION = _any_of(
    LINEAGE.pattern,
    OF_ANY_ROW.pattern,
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


class Rank(NamedTuple):
    names: Collection[str]
    note: str = ""


def one_rank(names: list[str], numbers: Callable[[str], Floats], rank: str | None) -> Rank:
    """The variables of the given rank; or if they are nested, of the one that is usually meant.

    Features are parts of each other in MetaPhlAn's ranks, and in HUMAnN's species.
    """
    if rank is None and not re.search("[|;]", "".join(names)):
        return Rank(names)
    shares = {name: match[1] for name in names if (match := _SHARE_OF_A_SPECIES.fullmatch(name))}
    if rank is None and shares and set(shares.values()) <= set(names):
        note = f"kept each total, and not the {len(shares):,} shares of species (see --rank 2)"
        return Rank([name for name in names if name not in shares], note)
    lineages = {name: tuple(re.split(r"\s*[|;]\s*", name.strip("|; "))) for name in names}
    depths = sorted({len(lineage) for lineage in lineages.values()})
    if rank is None and (len(depths) == 1 or not _is_nested(lineages, numbers)):
        return Rank(names)
    wanted = str(depths[-1]) if rank is None else RANKS.get(rank.lower(), rank.lower().rstrip("_"))
    kept = [name for name, lineage in lineages.items() if wanted in _rank_of(lineage)]
    if not kept:
        ranks = dict.fromkeys(_rank_of(taxon)[-1] for taxon in sorted(lineages.values(), key=len))
        raise InputError(f"it has no rank {rank!r}; choose from {listing(ranks)} with --rank")
    note = (
        f"kept the deepest of its nested ranks (see --rank): {_rank_of(lineages[kept[0]])[-1]}, "
        f"with {len(kept):,} of the {len(lineages):,} variables"
    )
    return Rank(kept, note if rank is None else "")


def _rank_of(lineage: tuple[str, ...]) -> list[str]:
    """Its depth, and its letter if it has one."""
    return [str(len(lineage)), *re.findall(r"^([a-z])__", lineage[-1])]


def _is_nested(lineages: dict[str, tuple[str, ...]], numbers: Callable[[str], Floats]) -> bool:
    """A shorter lineage may also hold only what could not be classified further."""
    names = {lineage: name for name, lineage in lineages.items()}
    families = [
        (names[taxon[:-1]], name) for name, taxon in lineages.items() if taxon[:-1] in names
    ]
    pairs = [(numbers(parent), numbers(child)) for parent, child in families[:200]]
    contained = [
        not np.any(child > _ROUNDED_UP * parent)
        for parent, child in pairs
        if not np.isnan(child).all()
    ]
    return bool(contained) and bool(np.mean(contained) > _CONTAINED)
