"""Calibrate the small-group warning of the Wald tests by simulation, and check it on new designs.

``python benchmarks/small_groups.py fit`` prints the module `stats/_wald/small_groups_fit.py`.
``python benchmarks/small_groups.py check`` makes the counts in docs/wald.md, from designs of other
patterns, with more variables and groups, and with clusters. ``sizes`` makes the table of least
sizes there. ``--cache FILE`` keeps the simulations.
"""

import argparse
import itertools
import json
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import wald_null_laws as laws
from pycum.stats._wald.small_groups import WARNED_SHIFT, Design, predicted_shift, terms

FIT_SEEDS, CHECK_SEEDS = range(600), range(10_000, 10_080)
# Further designs for the tests of correlations, whose rates rise with the correlations themselves.
STRONG_FIT_SEEDS, STRONG_CHECK_SEEDS = range(600, 700), range(10_080, 10_105)
# Only rates between these are fitted; beyond them a prediction need only be on the right side.
LOW, HIGH = ndtri([0.07, 0.16]) - ndtri(0.05)
DEGREES = {"1": 0, "p": 2, "ph": 3, "pp": 4}
SUBJECTS = ("means", "proportions", "covariances", "means and covariances", "correlations")
# Entries of arrays that one design may work through, and that are held at once.
WORK, BLOCK = 6e6, 2e5


def moment_count(subject, h):
    extra = {"covariances": 1, "means and covariances": 3, "correlations": -1}
    return h * (h + extra[subject]) // 2 if subject in extra else h - (subject == "proportions")


def random_design(rng, subject):
    """The number of variables or categories, and the sizes of the groups."""
    while True:
        widest = 40 if subject == "means" else 14
        h = int(np.exp(rng.uniform(0, np.log(widest + 1))))
        groups = int(2 * 20 ** (rng.random() ** 2))
        p = moment_count(subject, h)
        if p < 1:
            continue
        linear = subject in ("means", "proportions")
        largest = 10 * p**1.3 * groups**0.5 * (1 if subject == "means" else 3 if linear else 4)
        fewest = 3 if subject == "correlations" else 2
        smallest = np.exp(rng.uniform(np.log(max(fewest, h / 3)), np.log(largest)))
        ratio = np.exp(rng.uniform(0, np.log(30)))
        pattern = [
            np.zeros(groups),
            np.linspace(0, 1, groups),
            np.arange(groups) > 0,
            np.arange(groups) == 0,
        ][rng.integers(4)]
        sizes = np.round(smallest * ratio**pattern).astype(int)
        if sizes.sum() - groups > h and work(subject, h, sizes) < WORK / 100:
            return h, sizes


def work(subject, h, sizes):
    p = moment_count(subject, h)
    return len(sizes) * (p * p + 10) + (subject != "proportions") * sizes.sum() * (p + h) / 2


def new_design(rng, subject):
    """A design unlike those of the fit, and the number of rows in a cluster."""
    while True:
        h = int(np.exp(rng.uniform(0, np.log(81 if subject == "means" else 21))))
        groups, p = int(2 * 50 ** (rng.random() ** 2)), moment_count(subject, h)
        if p < 1:
            continue
        cluster = int(rng.choice([1, 1, 1, 4, 10]))
        typical = np.exp(rng.uniform(np.log(4), np.log(60 * p**1.3 * groups**0.5)))
        sizes = np.maximum(np.round(typical * rng.lognormal(0, rng.random(), groups)), 3)
        sizes = sizes.astype(int) * cluster
        cost = work("means" if subject == "proportions" and cluster > 1 else subject, h, sizes)
        if sizes.sum() / cluster - groups > h and cost < WORK / 150:
            return h, sizes, cluster


def null_pvalues(rng, subject, sizes, cluster, shares, root, runs):
    """Rows of a cluster have the correlation 0.2."""
    h = len(root)
    if subject == "proportions" and cluster > 1:
        counts = [
            rng.multinomial(cluster, rng.dirichlet(4 * shares, (runs, n // cluster))) for n in sizes
        ]
        occupied = sum(table.sum(axis=1) for table in counts).all(axis=1)
        return laws.clustered_proportions([table[occupied] for table in counts])
    if subject == "proportions":
        counts = rng.multinomial(sizes, shares, (runs, len(sizes)))
        counts = counts[counts.any(axis=1).all(axis=1)]
        return laws.proportions(counts) if len(counts) >= runs / 2 else {}
    groups = [rng.standard_normal((runs, n, h)) for n in sizes]
    if cluster > 1:
        groups = [
            x + np.repeat(rng.normal(0, 0.5, x[:, ::cluster].shape), cluster, 1) for x in groups
        ]
    if subject == "means":
        return laws.means([x.reshape(runs, -1, cluster, h).mean(axis=2) for x in groups])
    if subject == "correlations":
        groups = [x @ root.T for x in groups]
    return laws.second_moments(subject, groups, cluster)


def simulate(rng, subject, is_new, is_strong=False):
    """A random design, with the number of runs and of rejections of each method."""
    h, sizes, cluster = new_design(rng, subject) if is_new else (*random_design(rng, subject), 1)
    cost = work("means" if subject == "proportions" and cluster > 1 else subject, h, sizes)
    step = int(np.clip(BLOCK / cost, 1, 500))
    shares = rng.dirichlet(np.full(h, rng.choice([2, 10, 100])))
    loadings = rng.uniform(-1, 1, h) * rng.random()
    if is_strong:
        loadings = rng.uniform(rng.uniform(0.3, 1), 1, h) * rng.uniform(0.7, 0.98)
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    root = np.linalg.cholesky(correlation)
    runs, rejected = 0, defaultdict(int)
    for _ in range(int(np.ceil(np.clip(WORK / cost, 100, 3000) / step))):
        found = null_pvalues(rng, subject, sizes, cluster, shares, root, step)
        if not found:
            return simulate(rng, subject, is_new, is_strong)
        runs += len(found["scaled", True])
        for variant, pvalues in found.items():
            rejected[variant] += int((pvalues < 0.05).sum())
    return {
        "subject": subject,
        "h": h,
        "sizes": sizes.tolist(),
        "cluster": cluster,
        "shares": shares.tolist(),
        "strength": ((correlation**2).sum() - h) / (h * h - h) if subject == "correlations" else 0,
        "runs": runs,
        "rejected": [[*variant, count] for variant, count in rejected.items()],
    }


def simulations(seeds, strong_seeds, cache):
    """The designs, rejection rates and numbers of runs of each subject, method and pooling."""
    lines = cache.read_text().splitlines() if cache and cache.exists() else []
    known = {(case["seed"], case["subject"]): case for case in map(json.loads, lines)}
    found = defaultdict(list)
    for seed, (i, subject) in itertools.product([*seeds, *strong_seeds], enumerate(SUBJECTS)):
        if seed in strong_seeds and subject != "correlations":
            continue
        case = known.get((seed, subject))
        if case is None:
            print(f"seed {seed}", end="\r", file=sys.stderr)
            try:
                with np.errstate(all="ignore"):
                    rng = np.random.default_rng([seed, i])
                    case = simulate(rng, subject, seeds != FIT_SEEDS, seed in strong_seeds)
            except np.linalg.LinAlgError:  # so few observations that pycum warns of a lost rank
                continue
            if cache:
                with cache.open("a") as file:
                    print(json.dumps(case | {"seed": seed}), file=file)
        h, sizes, cluster = case["h"], np.array(case["sizes"], float), case.get("cluster", 1)
        p = moment_count(subject, h)
        shares = np.array(case["shares"]) if subject == "proportions" else None
        h = h if shares is None else np.mean(1 / shares)
        clusters = sizes / cluster if cluster > 1 else None
        design = Design(subject, h, p, sizes, clusters, case["strength"], shares)
        for method, pooled, count in case["rejected"] if case["runs"] else ():
            found[subject, method, pooled].append((design, count / case["runs"], case["runs"]))
    return found


def censored_fit(X, shifts, runs, miss_cost):
    """Weighted least squares with both sides clipped to LOW and HIGH: loss and coefficients."""
    target = np.clip(shifts, LOW, HIGH)
    active = inside = target == shifts
    best, costs = (np.inf, None), runs
    for _ in range(8):
        weights = np.sqrt(costs[active])
        factors = np.linalg.lstsq(X[active] * weights[:, None], target[active] * weights)[0]
        fitted = np.clip(X @ factors, LOW, HIGH)
        # A warning that is missed costs more than one that is needless.
        costs = runs * np.where(fitted < target, miss_cost, 1)
        loss = costs @ (fitted - target) ** 2
        best = min(best, (loss, factors), key=lambda pair: pair[0])
        active = inside | (fitted != target)
    return best


def fitted_terms(subject, method, pooled, cases):
    """The few terms that fit best, among those whose highest power has no negative coefficient."""
    # In tiny groups the rates of these tests fall again. A rule that followed them there would
    # miss the rise before.
    is_irregular = method == "normal" or (subject == "proportions" and not pooled)
    designs, rates, runs = zip(*cases, strict=True)
    shifts = ndtri(np.clip(rates, 0.001, 0.999)) - ndtri(0.05)
    if np.count_nonzero(shifts > WARNED_SHIFT) < 10:
        return ()
    parts = [terms(d.h, d.p, d.sizes, method, d.strength) for d in designs]
    # Only an inverse of estimated fourth moments has a bias of order p², and only one of a group's
    # own covariance, or its standardization, one of order ph.
    highest = 4 if method == "distribution-free" else 2
    if highest == 2 and (not pooled or subject in ("correlations", "proportions")):
        highest = 3
    names = [name for name in itertools.product(*parts[0]) if DEGREES.get(name[1], 9) <= highest]
    X = np.array([[sums[a] * powers[b] for a, b in names] for sums, powers in parts])

    def judged(chosen):
        loss, factors = censored_fit(
            X[:, chosen], shifts, np.array(runs), 20 if is_irregular else 2
        )
        degrees = np.array([DEGREES[names[j][1]] for j in chosen])
        is_first_order = np.array([names[j][0] != "tiny" for j in chosen])
        top = degrees == degrees.max()
        leading = factors[top & is_first_order] if (top & is_first_order).any() else factors[top]
        if (leading < 0).any():  # it would fall silent for large h
            loss *= 10
        return loss * 1.1 ** len(chosen), chosen, factors

    kept, best = [()], (np.inf,)
    for _ in range(6):
        wider = {tuple(sorted({*chosen, j})) for chosen in kept for j in range(len(names))} - {
            *kept
        }
        found = sorted(map(judged, sorted(wider)), key=lambda fit: fit[0])[:12]
        kept, best = [fit[1] for fit in found], min(best, found[0], key=lambda fit: fit[0])
    return tuple((float(f"{x:.3g}"), *names[j]) for j, x in zip(*best[1:], strict=True))


def strength_terms(method, fitted, cases):
    """Up to two terms for strong correlations. They are positive, so they silence no warning."""
    designs, rates, runs = map(list, zip(*cases, strict=True))
    target = np.clip(ndtri(np.clip(rates, 0.001, 0.999)) - ndtri(0.05), LOW, HIGH)
    parts = [terms(d.h, d.p, d.sizes, method, d.strength) for d in designs]
    names = itertools.product(*parts[0])
    X = {(a, b): np.array([sums[a] * powers[b] for sums, powers in parts]) for a, b in names}

    def loss(chosen):
        errors = np.clip(sum(x * X[a, b] for x, a, b in chosen), LOW, HIGH) - target
        return (runs * np.where(errors < 0, 20, 1)) @ errors**2

    factors = [float(f"{x:.2g}") for x in np.geomspace(0.05, 50, 61)]
    candidates = [(x, a, b) for x in factors for a, b in X if b not in DEGREES]
    for _ in range(2):
        wider = min(((*fitted, term) for term in candidates), key=loss)
        if 1.1 * loss(wider) < loss(fitted):
            fitted = wider
    return fitted


def fit(cache):
    print('"""The coefficients that `benchmarks/small_groups.py fit` prints."""')
    print("\n# For each subject, method and pooling: a factor, a sum over the groups, and a power.")
    print(
        "# fmt: off\n"
        "COEFFICIENTS: dict[tuple[str, str, bool], tuple[tuple[float, str, str], ...]] = {"
    )
    with_strong = simulations(FIT_SEEDS, STRONG_FIT_SEEDS, cache)
    for variant, cases in sorted(simulations(FIT_SEEDS, (), cache).items()):
        fitted = fitted_terms(*variant, cases)
        if variant[0] == "correlations":
            fitted = strength_terms(variant[1], fitted, with_strong[variant])
        if found := [f"{term!r}," for term in fitted]:
            rows = ["        " + " ".join(found[i : i + 3]) for i in range(0, len(found), 3)]
            print("\n".join([f"    {variant!r}: (", *rows, "    ),"]).replace("'", '"'))
    print("}\n# fmt: on")


def check(cache):
    """A rate counts as above or below a level if it is so by two standard errors."""
    print(
        "| Test | Method | Designs | Rate above 10% | of which quiet "
        "| Rate below 7.5% | of which warned | Highest quiet rate |"
    )
    print("|---" * 8 + "|")
    total = np.zeros(5, int)
    for (subject, method, pooled), cases in sorted(
        simulations(CHECK_SEEDS, STRONG_CHECK_SEEDS, cache).items()
    ):
        if subject == "means" and method != "distribution-free":
            continue  # these serve the rule for clusters only
        designs, rates, runs = zip(*cases, strict=True)
        warned = np.array([predicted_shift(d, method, pooled) > WARNED_SHIFT for d in designs])
        rates, margin = np.array(rates), 2 * np.sqrt(0.09 / np.array(runs))
        high, low = rates - margin > 0.1, rates + margin < 0.075
        counts = [len(rates), high.sum(), (high & ~warned).sum(), low.sum(), (low & warned).sum()]
        total += counts
        name = method + ", unpooled" * (not pooled)
        worst = rates[~warned & (np.array(runs) >= 1000)].max(initial=0)
        print("| " + " | ".join([subject, name, *map(str, counts), f"{worst:.3f}"]) + " |")
    print("| all | | " + " | ".join(map(str, total)) + " | |")


def sizes(_):
    """The least size from which two equal groups draw no warning."""
    counts = (2, 5, 10, 20)
    print("| Test | Method | " + " | ".join(f"{h} variables" for h in counts) + " |")
    print("|---" * (2 + len(counts)) + "|")
    free = [("distribution-free", True), ("distribution-free", False)]
    for subject in ("means", "covariances", "correlations"):
        for method, pooled in [("scaled", True)] * (subject != "means") + free:
            row = [subject, method + ", unpooled" * (not pooled)]
            for h in counts:
                least = 1
                for n in range(2, 50_000):
                    design = Design(subject, h, moment_count(subject, h), np.array([n, n], float))
                    if predicted_shift(design, method, pooled) > WARNED_SHIFT:
                        least = n
                    elif n > least + 50:
                        break
                row.append(f"{least + 1:,}")
            print("| " + " | ".join(row) + " |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["fit", "check", "sizes"])
    parser.add_argument("--cache", type=Path)
    arguments = parser.parse_args()
    {"fit": fit, "check": check, "sizes": sizes}[arguments.task](arguments.cache)
