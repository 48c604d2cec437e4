"""Every claim, in the paper's order."""

from importlib import import_module

from eeopt.paper.audit.claims import CLAIMS, Claim


def all_claims() -> list[Claim]:
    """Theorems and algorithms first, then the quoted numbers, then the remark on fading."""
    for module in ("efficiency_claims", "sleep_claims", "quoted_claims", "fading_claims"):
        import_module(f"eeopt.paper.audit.{module}")
    return list(CLAIMS)
