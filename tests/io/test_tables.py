import bz2
import gzip
import lzma

import faery
import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lava_motion import InputError, read_events
from lava_motion.io import ReadOptions
from tests.helpers import random_events
from tests.io.cameras import at_times, saved

CLEAN = random_events(40, (30, 12), span_us=900_000)
CLEAN["y"][3] = 11
EPOCH_US = 1_605_537_493_000_000
T, X, Y, P = (CLEAN[name].astype(np.int64) for name in "txyp")


def table(header, row, start_us=0, events=CLEAN):
    rows = (
        row.format(t=t, s=t / 1e6, ms=t / 1e3, x=x, y=y, p=p, sign=2 * p - 1, on=bool(p))
        for t, x, y, p in ((t + start_us, *rest) for t, *rest in events.tolist())
    )
    return header + "\n".join(rows) + "\n"


PLAIN = table("t,x,y,p\n", "{t},{x},{y},{p}")
SAME_EVENTS = {
    "signs": table("t,x,y,p\n", "{t},{x},{y},{sign:+}"),
    "booleans": table("T,X,Y,ON\n", "{t},{x},{y},{on}"),
    "unnamed": table("", "{t},{x},{y},{p}"),
    "unnamed seconds": table("", "{s:.9f}  {x}\t{y} {p}"),
    "savetxt": table("# t x y p\n", "{t:.18e} {x:.18e} {y:.18e} {p:.18e}"),
    "named order": table("polarity\ty\tx\ttimestamp\n", "{p}\t{y}\t{x}\t{t}"),
    "named unit": table("Time (ms),x [px],y [px],pol\n", "{ms},{x},{y},{p}"),
    "unit row": table("t,x,y,p\nms,px,px,-\n", "{ms},{x},{y},{p}"),
    "index column": table(",t,x,y,p,note\n", '7,{t},{x},{y},{p},"a, b"'),
    "decimal commas": table("t;x;y;p\n", "{s:.6f};{x};{y};{p}").replace(".", ","),
    "title and gaps": "Run 3, left camera\n\n" + PLAIN.replace("\n", "\n,,,\n\n"),
    "joined files": table("t,x,y,p\n", "{t},{x},{y},{p}\n# comment\nt,x,y,p"),
    "old mac": PLAIN.replace("\n", "\r"),
    "byte-order mark": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "windows": PLAIN.replace("t,", "t [µs],").encode("cp1252"),
    "title like a signature": "BMX track\n" + PLAIN,
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "row names": table('"t" "x" "y" "p"\n', '"r{t}" {t} {x} {y} {p}'),
    "row numbers": "t\tx\ty\tp\n"
    + "".join("\t".join(map(str, (n, *e))) + "\n" for n, e in enumerate(CLEAN.tolist(), 1)),
    "v2e": table(
        "#!events.txt\n# Format is time (float s), x, y, polarity (0=off, 1=on) as specified\n",
        "{s} {x} {y} {p}",
    ),
    "sentence": table("# Each line has x, y, polarity and time (ms)\n", "{x} {y} {p} {ms}"),
    "unsigned polarity": table("", "{t},{x},{y},{sign}").replace("-1", "255"),
    "unsorted": table("", "{t},{x},{y},{p}", events=np.random.default_rng(0).permutation(CLEAN)),
}


@pytest.mark.parametrize("form", SAME_EVENTS)
def test_text_in_any_form_gives_the_same_events(tmp_path, form):
    recording = read_events(saved(tmp_path / "a.txt", SAME_EVENTS[form]))
    assert_array_equal(recording.events, CLEAN)
    assert recording.shape == (30, 12, 2)


@pytest.mark.parametrize("suffix", [".gz", ".bz2", ".xz"])
def test_compressed_text(tmp_path, suffix):
    packed = {".gz": gzip, ".bz2": bz2, ".xz": lzma}[suffix].compress(PLAIN.encode("utf-16"))
    assert_array_equal(read_events(saved(tmp_path / f"a.csv{suffix}", packed)).events, CLEAN)
    with pytest.raises(InputError, match="damaged"):
        read_events(saved(tmp_path / f"a.csv{suffix}", packed[:-20]))


@pytest.mark.parametrize("time", ["{s:.6f}", "{t}"])
def test_a_simulators_rows_are_no_sign_of_another_order(tmp_path, time):
    events = random_events(3000, (30, 12), span_us=90_000)
    by_row = events[np.lexsort([events["x"], events["y"], events["t"] // 30_000])]
    path = saved(tmp_path / "a.txt", table("", time + " {x} {y} {p}", events=by_row))
    assert_array_equal(np.sort(read_events(path).events), np.sort(events))


@pytest.mark.parametrize("time", ["{s:.6f}", "{ms:.3f}", "{t}", "{t}000"])
def test_times_from_1970_show_their_unit(tmp_path, time):
    recording = read_events(saved(tmp_path / "a.csv", table("", time + ",{x},{y},{p}", EPOCH_US)))
    assert_array_equal(recording.events["t"], T + EPOCH_US)
    assert recording.start_us == T[0] + EPOCH_US


@pytest.mark.parametrize(
    ("text", "flag", "reading"),
    [
        (table("t,x,y,p\n", "{ms},{x},{y},{p}"), "--time-unit", ReadOptions(time_unit="ms")),
        (table("", "{x},{y},{p},{t}"), "--columns x,y,p,t", ReadOptions(columns=tuple("xypt"))),
        (table("", "{x},{y},{t},{p}"), "--columns x,y,t,p", ReadOptions(columns=tuple("xytp"))),
        (table("", "3,{t},{x},{y},{p}"), "--columns", ReadOptions(columns=tuple("_txyp"))),
        (table("a,b,c,d\n", "{t},{y},{x},{p}"), "--columns", ReadOptions(columns=tuple("tyxp"))),
        (
            table("time,t_us,x,y,p\n", "0,{t},{x},{y},{p}"),
            "--columns",
            ReadOptions(columns=tuple("_txyp")),
        ),
    ],
    ids=["ms", "xypt", "xytp", "five", "odd names", "two times"],
)
def test_an_ambiguous_table_names_the_flag_that_settles_it(tmp_path, text, flag, reading):
    path = saved(tmp_path / "a.csv", text)
    with pytest.raises(InputError, match=f"a.csv: .*{flag}"):
        read_events(path)
    assert_array_equal(read_events(path, reading).events, CLEAN)


def test_whole_milliseconds_are_noticed_by_their_rate(tmp_path):
    events = random_events(1000, (34, 34), span_us=300)
    path = saved(tmp_path / "a.csv", table("", "{t},{x},{y},{p}", events=events))
    with pytest.raises(InputError, match="--time-unit"):
        read_events(path)
    assert_array_equal(
        read_events(path, ReadOptions(time_unit="ms")).events["t"], events["t"] * 1000
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("#DIV/0!,1,1,1\n9,1,1,1", "line 2: t must be a number"),
        ("1,1,1\n9,1,1,1", "line 2: expected 4 values"),
        ("1,1,1,1\n9,1,1,1,5", "line 3: expected 4 values"),
        ("1,1,1,1\n9,nan,1,1", "line 3: x must be a number"),
        ("1,1.5,1,1", "x must count pixels"),
        ("1,-1,1,1", "x=-1, y=1 .* outside"),
        ("1,1,9000,1", "outside a sensor of 8192"),
        ("1,1,1,2", "polarity"),
        ("1,1,1,0\n2,1,1,255", "polarity"),
        ("7,1,1,1,0\n9,1,1,1,1", "line 2: expected 4 values"),
        ("1,1,1,-1\n2,1,1,0", "polarity"),
        ("581,1,1,1\n22.359,1,1,0", "thousands"),
        ("1e30,1,1,1", "out of range"),
    ],
)
def test_no_bad_row_is_passed_over(tmp_path, rows, cause):
    with pytest.raises(InputError, match=f"a.csv: .*{cause}"):
        read_events(saved(tmp_path / "a.csv", f"t_us,x,y,p\n{rows}\n"))


ARRAYS = {
    "faery": CLEAN.astype(faery.EVENTS_DTYPE),
    "tonic": np.rec.fromarrays([X, Y, T, P == 1], formats="i2,i2,i8,?", names="x,y,t,p"),
    "big-endian": np.rec.fromarrays(
        [T, X, Y, 2 * P - 1], formats=">u8,>u2,>u2,i1", names="ts,x,y,pol"
    ),
    "float32 seconds": np.rec.fromarrays(
        [T / 1e6, X, Y, P], formats="f4,f4,f4,f4", names="t,x,y,p"
    ),
    "unsigned": np.rec.fromarrays([T, X, Y, (2 * P - 1).astype("u2")], names="t,x,y,p"),
    "plain": np.stack([T, X, Y, P], axis=1),
    "rows": np.stack([T / 1e6, X, Y, P]),
    "transposed": np.stack([T, X, Y, P]).T,
}


@pytest.mark.parametrize("form", ARRAYS)
def test_arrays_in_memory_and_in_files(tmp_path, form):
    np.save(tmp_path / "a.npy", ARRAYS[form])
    np.savez_compressed(tmp_path / "a.npz", events=ARRAYS[form], label=3)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["CD/events"] = ARRAYS[form]
    for source in (ARRAYS[form], *tmp_path.iterdir()):
        assert_array_equal(read_events(source).events, CLEAN)


@pytest.mark.parametrize(
    ("arrays", "facts", "size"),
    [
        ({"t": T, "x": X, "y": Y, "p": P}, {"width": 64, "height": 48}, (64, 48)),
        (
            {"events/t": T - 9, "events/x": X, "events/y": Y, "events/p": P, "t_offset": 9},
            {"geometry": "640x480"},
            (640, 480),
        ),
        (
            {"events/ts": T / 1e6, "events/xs": X, "events/ys": Y, "events/ps": P == 1},
            {"sensor_resolution": (180, 240)},
            (240, 180),
        ),
        ({"davis/left/events": np.stack([X, Y, T / 1e6, 2 * P - 1], axis=1)}, {}, (30, 12)),
    ],
    ids=["flat", "offset", "plural", "mvsec"],
)
def test_hdf5_layouts(tmp_path, arrays, facts, size):
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file.update(arrays)
        file.attrs.update(facts)
    recording = read_events(tmp_path / "a.hdf5")
    assert_array_equal(recording.events, CLEAN)
    assert recording.shape[:2] == size


def test_one_of_two_cameras_must_be_chosen(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"left/events": CLEAN[:5], "right/events": CLEAN[5:]})
    with pytest.raises(InputError, match=r"left/events, right/events.*--camera"):
        read_events(tmp_path / "a.h5")
    assert_array_equal(
        read_events(tmp_path / "a.h5", ReadOptions(camera="right")).events, CLEAN[5:]
    )


def test_columns_of_different_lengths_are_refused():
    with pytest.raises(InputError, match="differ in length"):
        read_events({"t": T, "x": X[1:], "y": Y, "p": P})


@pytest.mark.parametrize("dtype", [np.uint32, np.int32])
def test_a_column_that_wraps_is_unwrapped(dtype):
    t = np.iinfo(dtype).max - 400_000 + T
    assert_array_equal(read_events({"t": t.astype(dtype), "x": X, "y": Y, "p": P}).events["t"], t)


def test_a_size_is_the_users_then_the_default_then_the_extent():
    assert (
        read_events(CLEAN, ReadOptions(sensor_size=(50, 40)), default_size=(64, 48)).shape[0] == 50
    )
    assert read_events(CLEAN, default_size=(64, 48)).shape == (64, 48, 2)
    assert read_events(CLEAN, default_size=(64, 5)).shape == (30, 12, 2)


@pytest.mark.parametrize(("first", "start"), [(4_999_999, 0), (5_000_000, 5_000_000), (-7, -7)])
def test_a_recording_starts_at_zero_only_if_its_clock_just_began(first, start):
    assert read_events(at_times(first, first + 9)).start_us == start


@pytest.mark.parametrize(
    ("column", "value"),
    [("p", 7), ("p", 0.5), ("x", -4), ("x", 1e9), ("y", 3.5), ("y", 48), ("t", 1e12), ("t", 9.5)],
)
def test_one_bad_value_is_named_by_its_line(tmp_path, column, value):
    rows = [list(event) for event in random_events(300, (64, 48)).tolist()]
    rows[200]["txyp".index(column)] = value
    text = "t,x,y,p\n\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    with pytest.raises(InputError, match=f"line 203: {column} = {value:.15g} "):
        read_events(saved(tmp_path / "a.csv", text), ReadOptions(sensor_size=(64, 48)))
