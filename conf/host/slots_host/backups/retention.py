"""Which backups go. It is given manifests, the oldest first, and touches no file."""

from __future__ import annotations

import calendar
import time

from .store import Json

# So many that came before trouble stay beyond `keep`, for so many seconds.
MOST_SPARED = 3
SPARED_FOR = 30 * 86_400
# A table with fewer rows may lose half of them on any day.
FEW_ROWS = 10

SLIGHT, GRAVE = 1, 2


def sort_of(manifest: Json) -> tuple[str, bool]:
    """Each sort has its own `keep`. One that lacks a database, or cannot be read, never pushes out a whole one."""
    return manifest["reason"], manifest.get("complete", True) and not manifest.get("damaged")


def loss_between(earlier: Json, later: Json) -> int:
    """GRAVE if a database or a folder went or lost half, and SLIGHT if one table did."""
    if "counts" not in later:
        return 0
    worst = 0
    for part, before in earlier.get("counts", {}).items():
        after = later["counts"].get(part, {})
        if sum(after.values()) * 2 < sum(before.values()):
            return GRAVE
        for table, rows in before.items():
            if (rows > 0 and table not in after) or (rows >= FEW_ROWS and after[table] * 2 < rows):
                worst = SLIGHT
    return worst


def before_trouble(manifests: list[Json], troubled: set[str], now: float) -> set[str]:
    """`troubled` are the backups from before the first of a run of migrations that failed or were rolled back."""
    ranked = []
    for index, manifest in enumerate(manifests):
        following = manifests[index + 1] if index + 1 < len(manifests) else {}
        weight = GRAVE if manifest["id"] in troubled else loss_between(manifest, following)
        if weight and now - calendar.timegm(time.strptime(manifest["id"][:15], "%Y%m%d-%H%M%S")) < SPARED_FOR:
            ranked.append((weight, manifest["id"]))
    return {backup for _, backup in sorted(ranked)[-MOST_SPARED:]}


def surplus(manifests: list[Json], made: Json, keep: int, spared: set[str]) -> list[str]:
    """Those of the new backup's own sort that are beyond `keep`."""
    others = [one["id"] for one in manifests if sort_of(one) == sort_of(made) and one["id"] != made["id"]]
    return [backup for backup in others[: max(0, len(others) + 1 - keep)] if backup not in spared]
