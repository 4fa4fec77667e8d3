import pytest

from rcpd_streams.common.errors import UserError
from rcpd_streams.scale.capacity import Capacity, parse_capacity
from rcpd_streams.scale.pool.members import PoolFile

FILE = 'pool = ["n"]\n[sites]\nFRA = ["b", "a=4"]\n"*" = ["x"]\n'


@pytest.mark.parametrize(
    ("text", "per_second"), [("10Gbit/s", 1.25e9), ("2.5 Gbps", 3.125e8), ("1MiB/s", 2**20), ("8e3bit/s", 1000)]
)
def test_a_bandwidth_is_bytes_a_second(text, per_second):
    assert parse_capacity(text) == (per_second, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--capacity=10Gb", "such as 10Gbit/s"),
        ("--capacity=nan", "a number above 0"),
        ("--pool=a,b", "a has no capacity"),
        ("--capacity=1 --pool=a,,b", "'' can't name a cache"),
        ("--capacity=1 --pool=a;b", "can't name a cache"),
        ("--capacity=1 --pool=a,a", "has a twice"),
        ("--capacity=1 --pool=a,b=1Gbit/s", "all be bandwidths"),
        ("--capacity=1 --pool=a --rule=level", "need the demand"),
        ("--capacity=1Gbit/s --rule=level", "need the demand"),
        ("--capacity=1 --pool=a --pool-file=x", "not both"),
        ("--capacity=1 --pool-file=absent.toml", "absent.toml: No such file"),
    ],
)
def test_a_mistake_in_the_pool_gets_one_line(rcpd, options, words):
    status, _, err = rcpd("scale", "--dry-run", *options.split())
    assert (status > 0, len(err.splitlines())) == (True, 1)
    assert words in err


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        (None, [{"n": 2}, {"a": 4, "b": 2}, {"x": 2}]),
        ("*", [None, {"a": 4, "b": 2}, {"x": 2}]),
        ("AMS", [None, None, {"x": 2}]),
    ],
)
def test_a_file_gives_each_site_its_pool(tmp_path, chosen, expected):
    (path := tmp_path / "pools.toml").write_text(FILE)
    layout = PoolFile(path, Capacity(2), chosen).layout
    assert [layout.members(site) for site in ("", "FRA", "AMS")] == expected


@pytest.mark.parametrize(
    "content", [b"", b"pool = []", b'pool = "a"', b'pools = ["a"]', b"\xff\xfe", b'pool = ["a=0"]']
)
def test_a_bad_file_is_refused_at_the_start_and_passed_over_later(tmp_path, capsys, content):
    (path := tmp_path / "pools.toml").write_text(FILE)
    file = PoolFile(path, Capacity(2), None)
    path.write_bytes(content)
    for _ in range(3):
        file.refresh()
    assert file.layout.members("") == {"n": 2}
    assert capsys.readouterr().err.count("warning") == 1
    with pytest.raises(UserError, match=r"pools\.toml"):
        PoolFile(path, Capacity(2), None)


def test_a_file_that_is_half_written_is_not_taken(tmp_path):
    (path := tmp_path / "pools.toml").write_text(FILE)
    file, seen = PoolFile(path, Capacity(2), None), []
    for content in ('pool = ["n"]\n', FILE.replace('"b", ', ""), FILE.replace('"b", ', "")):
        path.write_text(content)
        file.refresh()
        seen.append(list(file.layout.members("FRA")))
    assert seen == [["a", "b"], ["a", "b"], ["a"]]
