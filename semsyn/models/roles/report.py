"""How a role is shown in a run's report."""

from collections import Counter

_SHOWN = 6


def role_line(name: str, keys: Counter[str], fillers: Counter[str]) -> str:
    return f"  {name} ({keys.total()})\n    keys:    {_commonest(keys)}\n    fillers: {_commonest(fillers)}"


def _commonest(counts: Counter[str]) -> str:
    shown = ", ".join(f"{name} {count}" for name, count in counts.most_common(_SHOWN))
    return shown + (", ..." if len(counts) > _SHOWN else "")
