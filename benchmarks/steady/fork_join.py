"""/steady/fork-join against Table 3 of Kemper and Mandjes (2012), and its speed."""

from collections.abc import Iterator

from benchmarks.harness import ABOUT, Row, seconds, shown
from sojourn.app.routes.steady.fork_join import FORK_JOIN

SCVS = (0.25, 1 / 3, 0.5, 0.75, 1, 2, 4, 16, 64, 256)
# At each load, the mean over one branch's mean. The paper has 1.3650 for 1.3743, in error.
RATIOS = {
    0.1: (1.2690, 1.3070, 1.3676, 1.4401, 1.4874, 1.5792, 1.6634, 1.8048, 1.9062, 1.9527),
    0.3: (1.2603, 1.2961, 1.3526, 1.4170, 1.4626, 1.5662, 1.6658, 1.8155, 1.8828, 1.8999),
    0.5: (1.2523, 1.2858, 1.3381, 1.3948, 1.4374, 1.5447, 1.6423, 1.7685, 1.8143, 1.8207),
    0.7: (1.2462, 1.2773, 1.3251, 1.3743, 1.4124, 1.5114, 1.5942, 1.6886, 1.7175, 1.7217),
    0.9: (1.2449, 1.2733, 1.3154, 1.3568, 1.3875, 1.4607, 1.5148, 1.5682, 1.5831, 1.5840),
}
TABLE_3 = [
    (load, scv, ratio) for load, row in RATIOS.items() for scv, ratio in zip(SCVS, row, strict=True)
]


def request(*branches: tuple[float, float], **fields: object) -> dict:
    """For branches given as (load, SCV)."""
    services = [{"mean": load, "scv": scv} for load, scv in branches]
    return {"arrival_rate": 1, "branches": services, **fields}


def table_error(method: str, load: float, scv: float, ratio: float) -> float:
    answer = FORK_JOIN(request((load, scv), (load, scv), method=method))
    return answer.mean / answer.branches[0].mean / ratio - 1


def rows() -> Iterator[Row]:
    for name, cells, most in (
        ("up to 16", [cell for cell in TABLE_3 if cell[1] <= 16], 0.005),
        ("64 and 256", [cell for cell in TABLE_3 if cell[1] > 16], 0.01),
    ):
        worst = max(abs(table_error("auto", *cell)) for cell in cells)
        work = f"`auto` against Table 3, SCV {name}"
        yield Row(work, f"within {worst:.2%}", f"within {most:.1%}", worst <= most)
    for method in ("quadratic", "linear", "three-halves"):
        errors = [table_error(method, *cell) for cell in TABLE_3]
        yield Row(f"`{method}` against Table 3", f"{min(errors):+.1%} to {max(errors):+.1%}")
    for name, method, lighter in (
        ("`quadratic`", "quadratic", 0.9),
        ("`three-halves`", "three-halves", 0.9),
        ("`bottleneck`, by the 10% rule", "bottleneck", 0.5),
        ("`bottleneck`, by two copies", "bottleneck", 0.8),
    ):
        taken = _slowest([request((0.9, 0.5), (lighter, 0.5), method=method)], 51)
        yield Row(f"{name}, with bounds", shown(taken), "about 2 ms", taken <= ABOUT * 2e-3)
    easy = [(load, scv) for load in (0.3, 0.8) for scv in (0, 0.005, 0.01, 0.04, 0.1, 0.5, 2)]
    for name, cells, most in (("load up to 0.8, SCV 0 to 2", easy, 0.5), ("Table 3", TABLE_3, 5)):
        taken = _slowest([request(cell[:2], cell[:2]) for cell in cells], 1)
        yield Row(f"`auto` at its slowest, {name}", shown(taken), f"under {most} s", taken < most)
    yield Row("`auto`, 8 branches at load 0.8", shown(_slowest([request(*[(0.8, 2)] * 8)], 1)))


def _slowest(requests: list[dict], repeats: int) -> float:
    return max(seconds(lambda asked=asked: FORK_JOIN(asked), repeats) for asked in requests)
