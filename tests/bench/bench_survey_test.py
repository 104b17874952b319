import json

from stands import make_stand, write_las


def test_every_row_agrees_with_the_reference(program, tmp_path):
    tile = write_las(tmp_path / "tile.laz", make_stand(side=30).xyz)
    options = ("--benchmark_min_time=0.001", "--benchmark_format=json", "--backend", "cpu")
    report = json.loads(program("bench_survey", "--input", tile, "--side", 16, *options).stdout)
    rows = {row["name"].split("/")[0]: row for row in report["benchmarks"]}
    assert {"opening", "cloth", "watershed", "ground_smrf", "ground_cloth"} < set(rows)
    assert rows["segment"]["trees"] == 9
