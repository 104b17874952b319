"""pith reproduce: every built-in table on synthetic trees, and the rules of runs on small ones."""

import csv
import json
import re
import resource
import shlex
import shutil
import statistics
import subprocess
import time
from xml.etree import ElementTree

import laspy
import pytest
from conftest import BUILD, ROOT
from safetensors.numpy import load_file, save_file

CPU = ["--threads", "1", "--backend", "cpu"]
TABLES = sorted(path.stem for path in (ROOT / "tools/pith/reproduce/tables").iterdir())
PAGE = (ROOT / "docs" / "reproducing.md").read_text(encoding="utf-8")
TWO_MODELS = """
[Regression]
model = logistic
set features = ge
published = 0.5000 - 0.25

[Forest]
model = forest
set features = ge
set trees = 10
"""
NETWORK = "[Network]\nmodel = treecont\nset epochs = 60\n"


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def words_of(picture):
    return " ".join(ElementTree.parse(picture).getroot().itertext()).replace(" \n ", " ")


def runs_done(result):
    return len(re.findall(r"^run \d+ of", result.stderr, re.MULTILINE))


def start(*arguments):
    command = [BUILD / "bin" / "pith", "reproduce", *map(str, arguments), *CPU]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


@pytest.fixture(scope="module")
def trees(pith, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data") / "=grove <1>"
    pith("synth", "-o", folder, "--species", 4, "--trees", 7, "--points", 200)
    return folder


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return tmp_path_factory.mktemp("results")


@pytest.fixture
def own(pith, trees, tmp_path):
    """own(text, ...) runs that table, and gives the process's result with the CSV's `rows`."""

    def run(text, *arguments, data=trees, output=tmp_path / "out", status=0):
        table = tmp_path / "own.txt"
        table.write_text(text, encoding="utf-8")
        flags = ["--data", data, "-o", output, *CPU, *arguments]
        result = pith("reproduce", table, *flags, status=status)
        result.rows = rows_of(output / "own.csv") if (output / "own.csv").exists() else None
        return result

    return run


def test_the_list_names_each_file_and_show_prints_it(pith):
    assert sorted(pith("reproduce", "--list").stdout.splitlines()) == TABLES
    text = (ROOT / "tools/pith/reproduce/tables" / "mmtscnet-table9.txt").read_text(
        encoding="utf-8"
    )
    assert pith("reproduce", "mmtscnet-table9", "--show").stdout == text


@pytest.mark.parametrize("table", TABLES)
def test_every_row_runs_on_synthetic_trees_and_says_so(pith, results, table):
    printed = pith("reproduce", table, "-o", results, *CPU).stdout
    rows = [row for row in rows_of(results / f"{table}.csv") if not row["species"]]
    rows = [row for row in rows if row["remark"] != "published only"]
    assert len(rows) >= 3
    for row in rows:
        assert (row["dataset"], row["preset"], row["remark"]) == (
            "synthetic trees",
            "miniature",
            "",
        )
        assert 0 <= float(row["oa"]) <= 1
    assert len({row["runs"] for row in rows}) == len(rows) or table.startswith("mmtscnet")
    assert printed == (results / f"{table}.md").read_text(encoding="utf-8")
    for text in (printed, words_of(results / f"{table}.svg")):
        for words in ("synthetic trees", "miniature", rows[0]["split"], rows[0]["caveat"]):
            assert words in text
        assert ("do not reproduce" in text) == (table != "models")


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_every_row_has_valid_settings_at_the_larger_presets(pith, tmp_path, preset):
    for table in TABLES:
        flags = ["--preset", preset, "--merge", "-o", tmp_path, *CPU]
        assert "runs are not finished" in pith("reproduce", table, *flags, status=1).stderr


def test_scores_are_those_of_train_with_the_same_seeds(pith, own, trees, tmp_path):
    regression, forest = own(TWO_MODELS, "--seed", 4, "--seeds", 3).rows
    scores = []
    for seed in (4, 5, 6):
        flags = ["--test", 0.3, "--seed", seed, "--set", "features=ge", *CPU]
        pith("train", trees, "-o", tmp_path / "model", *flags)
        folder = tmp_path / "out" / "work" / "runs" / regression["runs"].split()[seed - 4]
        assert (folder / "model.safetensors").read_bytes() == (tmp_path / "model").read_bytes()
        unseen = pith("evaluate", tmp_path / "model", trees, "--part", "unseen", "--json", *CPU)
        scores.append(json.loads(unseen.stdout)["macro_f1"])
    assert statistics.stdev(scores) > 0
    assert float(regression["f1"]) == pytest.approx(statistics.mean(scores), abs=1e-5)
    assert float(regression["f1_deviation"]) == pytest.approx(statistics.stdev(scores), abs=1e-5)
    published = [regression[f"{name}_paper"] for name in ("oa", "precision", "recall", "f1")]
    assert published == ["0.5000", "", "0.25", ""]
    assert forest["dataset"].startswith("'=grove")
    assert "=grove <1>" in words_of(tmp_path / "out" / "own.svg")


def test_folds_are_those_of_train(pith, own, trees):
    row = own("folds = 3\n" + TWO_MODELS).rows[0]
    folds = pith("train", trees, "--folds", 3, "--json", "--set", "features=ge", *CPU)
    assert float(row["kappa"]) == pytest.approx(json.loads(folds.stdout)["kappa"], abs=1e-5)
    assert row["scans_scored"] == "28"


def test_the_estimated_memory_holds_weights_optimiser_and_activations(own):
    def megabytes(*settings):
        # A batch this small is tried whole, however slow the machine.
        result = own("[Network]\nmodel = treecont\n", "--estimate", "--set", "batch=8", *settings)
        assert runs_done(result) == 0
        return int(re.search(r"estimated memory: (\d+) MB", result.stderr)[1])

    # The head's second layer, in float32. AdamW holds it four times, with its gradient.
    layer = 2048 * 1024 * 4 / 1e6
    plain = megabytes("head_width=16")
    assert 4 * layer < megabytes("head_width=2048") - plain < 16 * layer
    # The first stage's edges, for a batch of at least 6 trees.
    edges = 6 * 128 * (64 - 16) * 32 * 4 / 1e6
    assert megabytes("head_width=16", "neighbours=64") - plain > edges


def test_only_identical_runs_are_skipped(own, trees, tmp_path):
    first = own(TWO_MODELS)
    assert runs_done(first) == 2
    assert first.stderr.index("estimated time") < first.stderr.index("run 1 of")
    copy = shutil.copytree(trees, tmp_path / "copy")
    assert runs_done(own(TWO_MODELS.replace("Forest", "Renamed"), data=copy)) == 0
    assert runs_done(own(TWO_MODELS, "--set", "l2=3")) == 1
    assert runs_done(own(TWO_MODELS, "--seeds", 2)) == 2
    assert runs_done(own("test = 0.5\n" + TWO_MODELS)) == 2

    outcome = tmp_path / "out" / "work" / "runs" / first.rows[0]["runs"] / "outcome.safetensors"
    outcome.write_bytes(outcome.read_bytes()[:-1] + b"?")
    assert runs_done(own(TWO_MODELS)) == 1

    path = min(copy.glob("*/*.las"))
    cloud = laspy.read(path)
    cloud.intensity[0] += 1
    cloud.write(path)
    assert runs_done(own(TWO_MODELS, data=copy)) == 2


def test_a_killed_run_goes_on_to_the_same_model(own, trees, tmp_path):
    unbroken = own(NETWORK, "--preset", "miniature").rows[0]
    killed = tmp_path / "killed"
    folder = killed / "work" / "runs" / unbroken["runs"]
    with start(tmp_path / "own.txt", "--data", trees, "--preset", "miniature", "-o", killed) as job:
        while job.poll() is None and not (folder / "spent.safetensors").exists():
            time.sleep(0.001)
        job.kill()
    assert "resuming after epoch" in own(NETWORK, "--preset", "miniature", output=killed).stderr
    whole = tmp_path / "out" / folder.relative_to(killed)
    assert (folder / "model.safetensors").read_bytes() == (whole / "model.safetensors").read_bytes()


def test_shards_and_rivals_share_a_folder_and_do_each_run_once(pith, tmp_path):
    table = tmp_path / "own.txt"
    table.write_text(TWO_MODELS, encoding="utf-8")
    flags = [table, "--seeds", 4, "-o", tmp_path / "out"]
    jobs = [start(*flags, "--shard", shard) for shard in ("1/3", "2/3", "1/3")]
    logs = [job.communicate()[1] for job in jobs]
    assert [job.returncode for job in jobs] == [0, 0, 0]
    assert sum(log.count("\nrun ") for log in logs) == 5
    assert "3 of 8 runs are not" in pith("reproduce", *flags, "--merge", status=1).stderr
    assert "of 4 seeds" in rows_of(tmp_path / "out" / "own.csv")[0]["remark"]
    assert runs_done(pith("reproduce", *flags, "--shard", "3/3", *CPU)) == 3
    pith("reproduce", *flags, "--merge")
    pith("reproduce", table, "--seeds", 4, "-o", tmp_path / "alone", *CPU)
    merged, alone = (rows_of(tmp_path / name / "own.csv") for name in ("out", "alone"))
    assert [(r["f1"], r["seeds"]) for r in merged] == [(r["f1"], "4") for r in alone]


def test_rows_without_their_input_are_marked_and_a_failure_spares_the_rest(own):
    text = """model = logistic
        [Image]
        model = resnet50
        [Waveforms]
        set waveforms = yes
        [Channels]
        needs = channels
        [Drone]
        platform = ULS
        leaf_state = off
        [Broken]
        set only = nothing
        [Plain]"""
    rows = own(text, "--preset", "miniature", status=1).rows
    assert [row["remark"] for row in rows] == [
        "not run: the data has no images",
        "not run: the data has no waveforms",
        "not run: the data has no channels 0, 1 and 2",
        "not run: the data has no leaf-off ULS scans",
        'failed: the setting "only" matches none of the trees\' features',
        "",
    ]
    assert [row["oa"] != "" for row in rows] == [False] * 5 + [True]


def test_a_run_that_is_out_of_memory_fails_alone(trees, tmp_path):
    table = tmp_path / "own.txt"
    huge = "[Huge]\nmodel = mmtscnet\nset image_size = 1024\nset branches = front\n"
    table.write_text(huge + TWO_MODELS, encoding="utf-8")
    with start(table, "--data", trees, "--preset", "miniature", "-o", tmp_path) as job:
        resource.prlimit(job.pid, resource.RLIMIT_DATA, (100 << 20, 100 << 20))
        assert "could not be timed" in job.communicate()[1]
    remarks = [row["remark"] for row in rows_of(tmp_path / "own.csv")]
    assert "memory" in remarks[0] and remarks[1:] == ["", ""]


def test_another_experiment_loses_no_report(own, tmp_path):
    def reports(folder):
        return {path.name: path.read_bytes() for path in folder.glob("own.*")}

    out = tmp_path / "out"
    own(TWO_MODELS)
    own(TWO_MODELS, "--seeds", 2)
    finished = reports(out)
    assert "and stays" in own(TWO_MODELS, "--merge", "--preset", "paper", status=1).stderr
    assert reports(out) == finished and len(finished) == 3
    assert not (out / "earlier").exists()
    assert "are now in" in own(TWO_MODELS, "--merge").stderr
    one_seed = reports(out)
    own(TWO_MODELS, "--seed", 7)
    assert [reports(out / "earlier" / n) for n in "12"] == [finished, one_seed]


def test_a_row_starts_from_the_model_of_another(pith, own, trees, tmp_path):
    text = "model = pointmlp\n[First]\n[Second]\ninit = First\n"
    flags = ["--preset", "miniature"]
    assert [runs_done(own(text, *flags, "--shard", f"{i}/2")) for i in (1, 2)] == [0, 2]
    rows = own(text, *flags, "--merge").rows
    first, second = (tmp_path / "out" / "work" / "runs" / row["runs"] for row in rows)
    assert "init=First" in rows[1]["changes"]
    model = (second / "model.safetensors").read_bytes()
    assert model != (first / "model.safetensors").read_bytes()
    for other in (first, second):
        seen = load_file(other / "model.safetensors")["training.trees"]
        assert len(seen) == 28 - int(rows[1]["scans_scored"])

    shutil.rmtree(second)
    (first / "model.safetensors").unlink()
    assert "first training" in own(text, *flags).stderr
    assert (second / "model.safetensors").read_bytes() == model
    assert runs_done(own(text.replace("[First]", "[First]\nset epochs = 2"), *flags)) == 2


def test_a_share_to_train_on_is_of_all_trees_beside_the_datas_own_test_part(own, trees, tmp_path):
    clouds = sorted(trees.glob("*/*.las"))
    lines = [f"{p},{p.parent.name},{'test' if i % 7 == 0 else ''}" for i, p in enumerate(clouds)]
    data = tmp_path / "trees.csv"
    data.write_text("\n".join(["path,species,split", *lines]), encoding="utf-8")
    text = (
        "model = logistic\nset features = ge\ntest = 0.5\n[{n}]\neach n = 0.43 | 0.95\ntrain = {n}"
    )
    some, too_many = own(text, data=data).rows
    model = tmp_path / "out" / "work" / "runs" / some["runs"] / "model.safetensors"
    assert len(load_file(model)["training.trees"]) == 12
    assert "leaves only 86%" in too_many["remark"]


def test_robustness_rows_lose_what_they_say(pith, own, trees, tmp_path):
    text = "model = logistic\nset features = ge\ntest = 0.25\n[All]\n[Less]\ntrain = 0.3\n"
    whole, less = own(text).rows
    seen = []
    for row in (whole, less):
        model = tmp_path / "out" / "work" / "runs" / row["runs"] / "model.safetensors"
        seen.append(json.loads(pith("evaluate", model, trees, "--json").stdout)["seen_in_training"])
    assert seen[0] == 28 - int(whole["scans_scored"])
    assert seen[1] == pytest.approx(0.3 * 28, abs=1)
    assert less["scans_scored"] == whole["scans_scored"]

    points = "[Row]\nmodel = pointcont\nset kept_points = 200\nset epochs = 1\n"
    for name, damage in (("thin", "thin = 0.25"), ("noise", "noise = 50")):
        own(points + damage, "--preset", "miniature", output=tmp_path / name)
    thinned, noisy = (
        [load_file(file)["points"] for file in (tmp_path / name / "work" / "prepared").iterdir()]
        for name in ("thin", "noise")
    )
    assert [len(cloud) for cloud in thinned] == [50] * 28
    assert statistics.mean(float(c[:, 0].std()) for c in noisy) == pytest.approx(50, rel=0.05)


def test_image_weights_go_to_the_models_that_they_fit_and_make_other_runs(pith, tmp_path):
    table, weights, other = (tmp_path / name for name in ("own.txt", "resnet", "other"))
    table.write_text("[Image]\nmodel = resnet50\n" + TWO_MODELS, encoding="utf-8")
    command = ["reproduce", table, "-o", tmp_path, *CPU]
    assert "with no --image-weights" in pith(*command).stdout
    folder = tmp_path / "work" / "runs" / rows_of(tmp_path / "own.csv")[0]["runs"]
    tensors = {}
    for stored, values in load_file(folder / "model.safetensors").items():
        name = stored.partition("network.image.")[2]
        side = {"conv1.weight": 7}.get(name, 1 + 2 * ("conv2" in name))
        tensors[name] = (
            values.reshape(len(values), -1, side, side) if name and values.ndim > 1 else values
        )
    save_file({"": tensors.pop("")}, other)
    save_file(tensors, weights)

    assert "not image weights" in pith(*command, "--image-weights", other, status=1).stderr
    result = pith(*command, "--image-weights", other, weights)
    assert runs_done(result) == 1
    assert "image_weights=resnet" in result.stdout
    assert "with no --image-weights" not in result.stdout


def test_for_species20k_shows_the_leaders_and_writes_a_submission(pith, trees, tmp_path):
    data, out = tmp_path / "for-species", tmp_path / "out"
    (data / "dev").mkdir(parents=True)
    lines = ["treeID,species,genus,dataset,data_type,tree_H,filename"]
    clouds = sorted(trees.rglob("*.la[sz]"))
    for number, path in enumerate(clouds):
        shutil.copy(path, data / "dev" / f"{number:05}{path.suffix}")
        lines.append(f"{number},{path.parent.name},Genus,a,TLS,9,/train/{number:05}.las")
    (data / "tree_metadata_dev.csv").write_text("\n".join(lines), encoding="utf-8")
    flags = ["--data", data, "--preset", "miniature", "-o", out, *CPU]
    command, submission = ["reproduce", "for-species20k", *flags], "for-species20k-submission.csv"
    assert "unpack the test trees into" in pith(*command).stderr
    ours, *others = rows_of(out / "for-species20k.csv")
    leaders = {row["row"].split()[0]: row["oa_paper"] for row in others if not row["oa"]}
    assert {"mvtree": "0.850", "ForPT": "0.832", "DetailView": "0.795"}.items() <= leaders.items()

    (data / "test").mkdir()
    for name, path in zip(["00523", "20001", "00007"], clouds[::10], strict=True):
        shutil.copy(path, data / "test" / f"{name}{path.suffix}")
    (data / "test" / "00008.las").write_bytes(b"LASF, and no more")
    assert "00008.las" in pith(*command, status=1).stderr
    assert not (out / submission).exists()
    (data / "test" / "00008.las").unlink()
    assert runs_done(pith(*command)) == 0
    model = out / "work" / "runs" / ours["runs"] / "model.safetensors"
    pith("predict", model, data / "test", "-o", tmp_path / "predicted.csv", *CPU)
    species = [row["species"] for row in rows_of(tmp_path / "predicted.csv")]
    assert rows_of(out / submission) == [
        {"treeID": number, "predicted_species": name}
        for number, name in zip(["7", "523", "20001"], species, strict=True)
    ]


def test_the_commands_for_syssifoss_take_each_papers_scans(pith, tmp_path):
    codes = ["FagSyl", "PicAbi", "PinSyl", "AcePse"]
    surveys = ["2019-07-05_q3_ALS-on", "2019-08-24_q2_ULS-on", "2020-04-01_q2_ULS-off"]
    for seed, survey in enumerate(surveys):
        grown = tmp_path / survey
        pith("synth", "-o", grown, "--species", 4, "--trees", 4, "--points", 200, "--seed", seed)
        for code, species in zip(codes, sorted(grown.iterdir()), strict=True):
            for number, cloud in enumerate(sorted(species.iterdir())):
                tree = f"{code}_BR0{number % 2 + 1}_{number:02}"
                folder = tmp_path / "syssifoss" / tree[7:11] / "single_trees" / tree
                folder.mkdir(parents=True, exist_ok=True)
                cloud.rename(folder / f"{tree}_{survey}.laz")
    small = {"syssifoss": tmp_path / "syssifoss", "results": tmp_path / "results"}
    small |= {"paper": "miniature", "3": 1, "2048": 100}
    commands = re.findall(r"^pith (reproduce .* syssifoss .*[^\\])$", PAGE, re.MULTILINE)
    assert len(commands) == 3
    for command in commands:
        pith(*(small.get(word, word) for word in shlex.split(command)), "--set", "epochs=1", *CPU)

    def taken(table):
        return [row["trees"] for row in rows_of(tmp_path / "results" / f"{table}.csv")]

    both = "32 scans of 16 trees, 4 species: ULS leaf-off, ULS leaf-on"
    assert set(taken("treecont-table2")) == {both}
    assert set(taken("dstcn-table6")) == {"12 scans of 12 trees, 3 species: ALS leaf-on"}
    assert taken("mmtscnet-table8")[::2] == [
        "12 scans of 12 trees, 3 species: ALS leaf-on",
        "12 scans of 12 trees, 3 species: ULS leaf-on",
        "8 scans of 8 trees, 2 species: ULS leaf-off",
    ]
    remarks = [row["remark"] for row in rows_of(tmp_path / "results" / "mmtscnet-table8.csv")]
    assert remarks == ["", "not run: the data has no waveforms"] * 3


def test_the_pages_example_is_a_table(own):
    example = PAGE.split("```ini")[1].split("```")[0]
    rows = own(example, "--merge", status=1).rows
    assert [row["row"] for row in rows] == ["256 points", "512 points", "Forest"]
    assert "points=512" in rows[1]["changes"].split()


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("[A]\nneeds = images", [], 'the row "A" names no model'),
        ("model = forest\nsubmission = test\n[A]\n[B]", [], "only one row may write"),
        ("[A]\nmodel = oak", [], 'line 2: no model "oak"'),
        ("[A]\nmodel = forest\nsett trees", [], "line 3: expected KEY = VALUE"),
        ("[A]\nmodel = forest\nset trees = 0", [], 'the row "A": the setting trees'),
        ("[A]\nmodel = forest\neach n = 1 | 2", [], 'two rows have the label "A"'),
        ("columns = oa\n[A]\nmodel = forest\npublished = 1 1", [], "more figures than columns"),
        ("[A]\nmodel = dgcnn\ninit = A", [], 'no earlier row has the label "A"'),
        ("model = dgcnn\n[A]\n[B]\ninit = A\nplatform = ULS", [], "another subset"),
        ("title = Empty", [], "no rows"),
        (TWO_MODELS, ["--set", "epoch=1"], "no row has that setting"),
        (TWO_MODELS, ["--shard", "3/2"], "--shard takes I/N"),
        (TWO_MODELS, ["--shard", "1"], "--shard takes I/N"),
    ],
)
def test_a_mistake_is_named_before_any_training(own, text, flags, cause):
    result = own(text, *flags, status=2)
    assert cause in result.stderr
    assert result.rows is None


def test_reports_stay_out_of_the_data_set(own, trees):
    assert "inside the data set" in own(TWO_MODELS, output=trees / "out", status=2).stderr
    assert not (trees / "out").exists()
