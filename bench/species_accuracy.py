"""Scores a species model on held-out trees, in easy and in hard ways, for docs/results.md.

    tools/run python bench/species_accuracy.py labelled.csv folds blocks plots

The data set is a manifest with a file for each tree, as `pith label` writes, or a folder with a
sub-folder for each species. Each row of the output trains with `pith.train`, predicts the trees
that were held out, and scores all those predictions together.

folds     five random folds, which put neighbours on both sides
blocks    five folds of square blocks of the map
plots     each value of the column `plot` from all the others
sites     five folds of whole plots within each site: the start of a plot's name, up to "_"
density   five random folds, with only a share of each held-out tree's points
unknown   how well a low probability finds a species that was left out of training
"""

import argparse
import csv
import tempfile
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pith

FOLDS = 5


@dataclass(frozen=True, eq=False)
class Tree:
    path: Path
    species: str
    image: Path | None = None
    plot: str = ""
    group: str = ""


@dataclass(frozen=True)
class Answer:
    truth: str
    species: str | None
    probability: float
    has_note: bool


def read_trees(dataset: Path) -> list[Tree]:
    if dataset.is_dir():
        return [Tree(path, path.parent.name) for path in sorted(dataset.glob("*/*.la[sz]"))]
    with dataset.open(newline="", encoding="utf-8-sig") as file:
        return [
            Tree(
                dataset.parent / row["path"],
                row["species"],
                dataset.parent / row["image"] if row.get("image") else None,
                row.get("plot", ""),
                row.get("group", ""),
            )
            for row in csv.DictReader(file)
        ]


def common_species(trees: list[Tree], least: int) -> list[Tree]:
    counts = Counter(tree.species for tree in trees)
    return [tree for tree in trees if counts[tree.species] >= least]


def block_of(tree: Tree, side: float) -> Hashable:
    xyz = pith.read(tree.path).xyz
    x, y = xyz[xyz[:, 2].argmax(), :2] // side
    return tree.plot, x, y


def assign_folds(trees: list[Tree], keys: Sequence[Hashable], seed: int) -> list[int]:
    """Each tree's fold. Trees with one key stay together, and each species is spread evenly."""
    totals = Counter(tree.species for tree in trees)
    units: dict[Hashable, Counter[str]] = {}
    for tree, key in zip(trees, keys, strict=True):
        units.setdefault(key, Counter())[tree.species] += 1
    names = list(units)
    folds: list[Counter[str]] = [Counter() for _ in range(FOLDS)]
    fold_of = {}
    for i in np.random.default_rng(seed).permutation(len(names)):
        unit = units[names[i]]
        crowding = [
            (sum(fold[name] * count / totals[name] for name, count in unit.items()), fold.total())
            for fold in folds
        ]
        fold_of[names[i]] = best = crowding.index(min(crowding))
        folds[best] += unit
    return [fold_of[key] for key in keys]


def scores(answers: list[Answer]) -> list[float]:
    """Accuracy, macro-F1, majority rate, mean confidence and the share of trees with a note."""
    truths = Counter(answer.truth for answer in answers)
    given = Counter(answer.species for answer in answers if answer.species)
    right = Counter(answer.truth for answer in answers if answer.truth == answer.species)
    return [
        right.total() / len(answers),
        float(np.mean([2 * right[name] / count for name, count in (truths + given).items()])),
        max(truths.values()) / len(answers),
        float(np.mean([answer.probability for answer in answers])),
        float(np.mean([answer.has_note for answer in answers])),
    ]


def print_row(name: str, repeats: list[list[Answer]]) -> None:
    means = np.mean([scores(answers) for answers in repeats], axis=0)
    print(f"| {name} | {len(repeats[0])} |", *(f"{value:.3f} |" for value in means), flush=True)


class Experiment:
    def __init__(self, arguments: argparse.Namespace, folder: Path) -> None:
        self.arguments, self.folder = arguments, folder
        self.rng = np.random.default_rng(0)

    def train(self, trees: list[Tree], groups: Sequence[Hashable]) -> pith.Model:
        manifest = self.folder / "training.csv"
        with manifest.open("w", newline="", encoding="utf-8") as file:
            rows = csv.writer(file)
            rows.writerow(["path", "species", "image", "group"])
            for tree, group in zip(trees, groups, strict=True):
                rows.writerow([tree.path, tree.species, tree.image or "", group])
        settings = dict(change.split("=", 1) for change in self.arguments.set)
        return pith.train(
            manifest, self.arguments.model, settings=settings, cache=self.folder / "cache"
        )

    def answer(self, model: pith.Model, tree: Tree, share: float = 1) -> Answer:
        cloud = pith.read(tree.path)
        if share < 1:
            kept = self.rng.permutation(len(cloud))[: max(round(share * len(cloud)), 4)]
            attributes = {name: values[kept] for name, values in cloud.attributes.items()}
            cloud = pith.PointCloud(cloud.xyz[kept], attributes)
        try:
            said = model.predict(cloud, image=tree.image)
        except ValueError:  # A tree that gets no species counts as wrong.
            return Answer(tree.species, None, 0, True)
        return Answer(tree.species, said.species, max(said.probabilities.values()), bool(said.note))

    def folds(
        self, trees: list[Tree], keys: Sequence[Hashable] | None, seed: int, without: str = ""
    ) -> Iterator[tuple[pith.Model, list[Tree]]]:
        """Each fold's model and held-out trees. With no keys, the folds are of single trees."""
        assigned = assign_folds(trees, keys or range(len(trees)), seed)
        for fold in sorted(set(assigned)):
            used = [i for i, own in enumerate(assigned) if own != fold]
            used = [i for i in used if trees[i].species != without]
            model = self.train([trees[i] for i in used], [keys[i] if keys else "" for i in used])
            yield model, [tree for tree, own in zip(trees, assigned, strict=True) if own == fold]

    def cross_validate(
        self,
        name: str,
        trees: list[Tree],
        keys: Sequence[Hashable] | None = None,
        shares: Sequence[float] = (1,),
    ) -> None:
        seeds = range(self.arguments.repeats)
        answers: dict[float, list[list[Answer]]] = {share: [[] for _ in seeds] for share in shares}
        for seed in seeds:
            for model, held_out in self.folds(trees, keys, seed):
                for share in shares:
                    answers[share][seed] += [self.answer(model, tree, share) for tree in held_out]
        for share in shares:
            print_row(name if share == 1 else f"{name}, {share:.0%} of the points", answers[share])

    def across_plots(self, trees: list[Tree]) -> None:
        for plot in sorted({tree.plot for tree in trees}):
            others = [tree for tree in trees if tree.plot != plot]
            model = self.train(others, [tree.group for tree in others])
            answers = [self.answer(model, tree) for tree in trees if tree.plot == plot]
            print_row(f"{plot} from the other plots", [answers])
            known = [answer for answer in answers if answer.truth in model.classes]
            if 0 < len(known) < len(answers):
                print_row(f"{plot}, only the species that those have", [known])

    def within_sites(self, trees: list[Tree]) -> None:
        for site in sorted({tree.plot.partition("_")[0] for tree in trees}):
            own = [tree for tree in trees if tree.plot.partition("_")[0] == site]
            own = common_species(own, self.arguments.min_trees)
            species, plots = {tree.species for tree in own}, [tree.plot for tree in own]
            if len(species) < 2 or len(set(plots)) < FOLDS:
                print(f"| {site}: {len(species)} species on {len(set(plots))} plots are too few |")
                continue
            try:
                self.cross_validate(f"{site}, {len(species)} species", own, plots)
            except ValueError as error:  # A fold may leave only one species to train on.
                print(f"| {site}: {error} |")

    def unknown_species(self, trees: list[Tree]) -> None:
        limits = (0.7, 0.9)
        print("\n| Left out | AUROC |", *(f"Its trees; others under {p} |" for p in limits))
        print("|---|---|---|---|")
        rows = {}
        for species in sorted({tree.species for tree in trees}):
            answers = [
                self.answer(model, tree)
                for model, held_out in self.folds(trees, None, 0, without=species)
                for tree in held_out
            ]
            chances = np.array([answer.probability for answer in answers])
            is_new = np.array([answer.truth == species for answer in answers])
            new, known = chances[is_new], chances[~is_new]
            auroc = (1 + np.sign(known[:, None] - new).mean()) / 2
            rows[species] = [auroc, *((part < p).mean() for p in limits for part in (new, known))]
        for name, row in [*rows.items(), ("Mean", np.mean(list(rows.values()), axis=0))]:
            print("| {} | {:.2f} | {:.2f}; {:.2f} | {:.2f}; {:.2f} |".format(name, *row))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("dataset", type=Path)
    parser.add_argument(
        "tests", nargs="+", choices=["folds", "blocks", "plots", "sites", "density", "unknown"]
    )
    parser.add_argument("--model", default="logistic")
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE")
    parser.add_argument("--repeats", type=int, default=1, help="of the folds; scores are means")
    parser.add_argument("--block", type=float, default=25, help="a block's side in map units")
    parser.add_argument("--min-trees", type=int, default=1, help="leaves out rarer species")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    trees = common_species(read_trees(arguments.dataset.resolve()), arguments.min_trees)
    if not trees:
        parser.error(f"{arguments.dataset} has no trees")
    if {"plots", "sites"} & set(arguments.tests) and len({tree.plot for tree in trees}) < 2:
        parser.error("plots and sites need a manifest whose column `plot` names at least two")
    if arguments.threads:
        pith.set_num_threads(arguments.threads)
    warnings.simplefilter("ignore")

    if set(arguments.tests) != {"unknown"}:
        print(
            "| Held out | Trees | Accuracy | Macro-F1 | Majority rate | Confidence | With a note |"
        )
        print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        experiment = Experiment(arguments, Path(folder))
        if "density" in arguments.tests:
            experiment.cross_validate("Random folds", trees, shares=(1, 0.5, 0.25, 0.1, 0.03))
        elif "folds" in arguments.tests:
            experiment.cross_validate("Random folds", trees)
        if "blocks" in arguments.tests:
            blocks = [block_of(tree, arguments.block) for tree in trees]
            experiment.cross_validate(f"Blocks of {arguments.block:g} m", trees, blocks)
        if "plots" in arguments.tests:
            experiment.across_plots(trees)
        if "sites" in arguments.tests:
            experiment.within_sites(trees)
        if "unknown" in arguments.tests:
            experiment.unknown_species(trees)


if __name__ == "__main__":
    main()
