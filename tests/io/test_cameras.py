import csv

import faery
import numpy as np
import pytest
from faery.extension import aedat
from numpy.testing import assert_array_equal

from lava_motion import InputError, make_events, read_events
from lava_motion.io import ReadOptions
from tests.helpers import random_events
from tests.io import cameras
from tests.io.cameras import at_times, saved

ENCODERS = {
    "nmnist.bin": ((34, 34), cameras.nmnist),
    "new.dat": ((304, 240), lambda events: cameras.dat(events, (304, 240))),
    "old.dat": ((30, 20), lambda events: cameras.dat(events, kind=0)),
    "dvs128.aedat": ((128, 128), lambda e: cameras.aedat2(e, (128, 128), "retina.DVS128")),
    "bare_dvs128.aedat": ((128, 128), lambda e: cameras.aedat2(e, (128, 128), None)),
    "davis.aedat": ((346, 260), lambda e: cameras.aedat2(e, (346, 260), "davis.Davis346red")),
    "bare_davis.aedat": ((240, 180), lambda e: cameras.aedat2(e, (240, 180), None)),
    "v2e.aedat": ((640, 480), cameras.aedat2_vga),
    "bare_vga.aedat": ((640, 480), lambda e: cameras.aedat2_vga(e, "")),
    "dvs640.aedat": ((640, 480), lambda e: cameras.aedat2_vga(e, "# AEChip: retina.DVS640\r\n")),
    "2_1.aedat": (
        (240, 180),
        lambda e: cameras.aedat2(e, (240, 180), None).replace(b"2.0", b"2.1", 1),
    ),
    "poses.aedat4": ((64, 48), cameras.aedat4),
    "slayer.bs2": ((34, 34), cameras.nmnist),
    "gesture.aedat": ((128, 128), cameras.aedat3),
    "evt2.raw": ((64, 48), cameras.evt2),
    "evt3.raw": ((64, 48), cameras.evt3),
}


def test_real_files_give_the_expected_values(real_data):
    folder = real_data("formats")
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        recording = read_events(folder / row.pop("file"))
        t, x, y, p = (recording.events[name] for name in "txyp")
        found = [len(t), t[0], t[-1], p.sum(), x.sum(), y.sum(), *recording.shape[:2]]
        assert found == list(map(int, row.values()))


def test_real_containers_give_the_expected_values(real_data):
    pytest.importorskip("rosbags")
    folder = real_data("more_formats")
    rows = list(csv.reader((folder / "expected.csv").read_text().splitlines()))[1:]
    assert rows
    for name, *expected in rows:
        events = read_events(folder / name).events
        t, x, y, p = (events[name] for name in "txyp")
        assert [len(t), t[0], t[-1], p.sum(), x.sum(), y.sum()] == list(map(int, expected[:6]))


@pytest.mark.parametrize("name", ["generic.es", "header_only.aedat"])
def test_real_files_without_camera_events_are_refused(real_data, name):
    with pytest.raises(InputError, match=f"{name}: holds no (camera )?events"):
        read_events(real_data("formats") / name)


def test_nmnist_agrees_with_tonic(real_data):
    tonic_io = pytest.importorskip("tonic.io")
    path = next((real_data("nmnist") / "Test" / "3").iterdir())
    theirs = tonic_io.read_mnist_file(str(path), tonic_io.events_struct)
    assert_array_equal(read_events(path).events, read_events(theirs).events)


@pytest.mark.parametrize("name", ENCODERS)
def test_each_format_gives_its_events_and_size(tmp_path, name):
    size, encode = ENCODERS[name]
    events = random_events(500, size)
    recording = read_events(saved(tmp_path / name.upper(), encode(events)))
    assert_array_equal(recording.events, events)
    assert recording.shape == (*size, 2)


@pytest.mark.parametrize("name", ["a.es", "a.aedat4", "a.dat", "a.raw", "a.csv"])
def test_what_faery_writes_is_read(tmp_path, name):
    events = random_events(500, (60, 40))
    recording = read_events(cameras.by_faery(tmp_path / name, events, (64, 48)))
    assert_array_equal(recording.events, events)
    assert recording.shape == (64, 48, 2)


@pytest.mark.parametrize(
    ("name", "bits"),
    [
        ("nmnist.bin", 23),
        ("evt3.raw", 24),
        ("gesture.aedat", 31),
        ("davis.aedat", 32),
        ("new.dat", 32),
        ("evt2.raw", 34),
    ],
)
@pytest.mark.parametrize("gap_us", [3, 200_000])
def test_counters_that_wrap_are_unwrapped(tmp_path, name, bits, gap_us):
    period = 2**bits
    events = at_times(*(n * period + d for n in (1, 2) for d in (-period // 2, -gap_us, gap_us)))
    assert_array_equal(
        read_events(saved(tmp_path / name, ENCODERS[name][1](events))).events, events
    )


def test_a_late_event_beside_a_wrap_and_a_gap_of_an_hour_keep_their_times(tmp_path):
    hour = 3600 * 10**6
    events = at_times(5, hour, 2**32 - 2, 2**32 + 1, 2**32 - 1, 2**32 + 4, 2**32 + hour)
    found = read_events(saved(tmp_path / "a.dat", cameras.dat(events))).events
    assert_array_equal(found, np.sort(events, order="t"))


def test_nmnist_overflow_markers_add_time(tmp_path):
    path = saved(tmp_path / "a.bin", cameras.nmnist(make_events([9, 0, 3], 1, [2, 240, 2], 1)))
    assert read_events(path).events["t"].tolist() == [9, 2**13 + 3]


def test_jaer_addresses_count_from_the_bottom_right(tmp_path):
    header = b"#!AER-DAT2.0\r\n# AEChip: DAVIS240C\r\n"
    # The first bytes of the data read as the header line "#\n".
    path = saved(tmp_path / "a.aedat", header + bytes.fromhex("230a0800 00000007"))
    assert read_events(path).events.tolist() == [(7, 239 - 160, 179 - 140, 1)]


def test_an_old_raw_header_implies_the_sensor(tmp_path):
    content = cameras.evt2(at_times(1, 2), "% plugin_name hal_plugin_gen31_fx3\n")
    assert read_events(saved(tmp_path / "a.raw", content)).shape == (640, 480, 2)


@pytest.mark.parametrize(
    ("system", "encode", "size"),
    [
        (21, cameras.evt2, (640, 480)),
        (40, cameras.evt3, (640, 480)),
        (49, cameras.evt3, (1280, 720)),
    ],
)
def test_the_oldest_raw_header_has_only_the_boards_number(tmp_path, system, encode, size):
    found = read_events(
        saved(tmp_path / "a.raw", encode(at_times(1, 2), f"% system_ID {system}\n"))
    )
    assert (found.shape[:2], found.events.tolist()) == (size, at_times(1, 2).tolist())


def test_evt2_events_before_the_first_time_word_have_no_time(tmp_path):
    events, header = at_times(9 * 10**8, 9 * 10**8 + 70), "% evt 2.0\n% end\n"
    untimed = np.array([1 << 28 | 5 << 11 | 6] * 3, "<u4").tobytes()
    path = saved(tmp_path / "a.raw", header.encode() + untimed + cameras.evt2(events, ""))
    assert_array_equal(read_events(path).events, events)


def test_evt3_exposures_are_no_changes(tmp_path):
    events = random_events(20_000, (64, 48))
    words = np.frombuffer(cameras.evt3(events, ""), "<u2").reshape(-1, 4)
    # A row of exposures, with a single one and a vector of them.
    exposures = np.tile(np.uint16([0x1005, 0x2003, 0x3004, 0x40FF, 0x5003]), (len(words), 1))
    content = b"% evt 3.0\n% end\n" + np.hstack([words, exposures]).astype("<u2").tobytes()
    assert_array_equal(read_events(saved(tmp_path / "a.raw", content)).events, events)


@pytest.mark.parametrize("compression", ["LZ4_HIGHEST", "ZSTD_DEFAULT", None])
def test_aedat4_in_every_compression(tmp_path, compression):
    events, path = random_events(500, (64, 48)), tmp_path / "a.aedat4"
    faery.file_encoder.events_to_file(
        [events.astype(faery.EVENTS_DTYPE)],
        path,
        (64, 48),
        zero_t0=False,
        compression=compression and getattr(aedat, compression),
    )
    assert_array_equal(read_events(path).events, events)


@pytest.mark.parametrize("name", ["evt2.raw", "evt3.raw", "new.dat", "poses.aedat4"])
@pytest.mark.parametrize("count", [2000, 140_000])
def test_a_stray_address_is_left_out_and_counted(tmp_path, caplog, name, count):
    size, encode = ENCODERS[name]
    events = random_events(count, size)
    events["x"][[0, -9]] = 2000
    found = read_events(saved(tmp_path / name, encode(events))).events
    assert_array_equal(found, np.delete(events, [0, -9]))
    (message,) = caplog.messages
    assert f"{name}: left out 2 of {count} events: the event at x=2000" in message


def test_many_stray_addresses_mean_a_wrong_size(tmp_path):
    path = saved(tmp_path / "a.raw", cameras.evt2(random_events(5000, (65, 48))))
    with pytest.raises(InputError, match=r"outside a sensor of 64 × 48, and so are \d+ more"):
        read_events(path)


@pytest.mark.parametrize("name", ["a.dat", "a.raw", "a.bin", "a.evs", "a"])
def test_a_foreign_format_is_called_unknown(tmp_path, name):
    path = saved(tmp_path / name, b"EVENTS01" + np.random.default_rng(1).bytes(4001))
    with pytest.raises(InputError, match="format is unknown") as refusal:
        read_events(path)
    assert "damaged" not in str(refusal.value)


def test_an_unknown_chip_needs_a_size(tmp_path):
    events = at_times(1, 2)
    path = saved(tmp_path / "a.aedat", cameras.aedat2(events, (50, 40), "NewChip"))
    with pytest.raises(InputError, match=r"NewChip.*--sensor-size"):
        read_events(path)
    assert_array_equal(read_events(path, ReadOptions(sensor_size=(50, 40))).events, events)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.dat", cameras.dat(at_times(1, 2), (30, 7)), "x=0, y=7 .* outside a sensor of 30 × 7"),
        ("a.raw", cameras.evt3(make_events(1, 64, 0, 1)), "x=64, y=0 .* outside"),
        ("a.dat", cameras.dat(at_times(1), (99999, 99999)), "1 to 8192 pixels"),
        ("a.dat", cameras.dat(at_times(1), kind=0x0E), "no camera events"),
        ("a.raw", cameras.evt2(at_times(1), "% evt 4.0\n"), "is EVT 4"),
        ("a.aedat", b"#!AER-DAT1.0\r\n", "version '1.0'"),
    ],
    ids=["outside-dat", "outside-raw", "huge", "triggers", "evt4", "aedat1"],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_events(saved(tmp_path / name, content))


@pytest.mark.parametrize("order", ["endianness=little;", "endianness=legacy;", ""])
def test_evt21_in_both_orders_of_its_halves(tmp_path, order):
    untimed, high, trigger = (1 << 28, 1), (8 << 28 | 3, 0), (10 << 28, 0)
    on, off = (1 << 28 | 5 << 22 | 32 << 11 | 7, 0x8000_0005), (9 << 22 | 2, 2)
    words = np.array([untimed, high, on, trigger, off], "<u4")
    header = f"% format EVT21;{order}height=48;width=64\n% end\n".encode()
    path = saved(tmp_path / "a.raw", header + words[:, :: -1 if "little" in order else 1].tobytes())
    expected = [(197, 32, 7, 1), (197, 34, 7, 1), (197, 63, 7, 1), (201, 1, 2, 0)]
    assert read_events(path).events.tolist() == expected


def test_evt3_vectors_agree_with_the_evt3_package(tmp_path):
    evt3 = pytest.importorskip("evt3")
    draw, count = np.random.default_rng(0).integers, 30_000
    t, row = np.sort(draw(0, 10**6, count)), draw(0, 720, count)
    base, single = (draw(0, 1200, count) | draw(0, 2, count) << 11 for _ in range(2))
    words = [0x8000 | t >> 12, 0x6000 | t & 4095, row, 0x2000 | single, 0x3000 | base]
    words += [kind << 12 | draw(0, top, count) for kind, top in ((4, 4096), (4, 4096), (5, 256))]
    data = np.stack(words, axis=1).astype("<u2").tobytes()
    theirs = evt3.Decoder(1280, 720).feed(data)
    ours = read_events(saved(tmp_path / "a.raw", b"% evt 3.0\n% end\n" + data)).events
    assert_array_equal(ours, make_events(theirs.t, theirs.x, theirs.y, theirs.p))


@pytest.mark.parametrize("name", ["new.dat", "evt2.raw"])
def test_a_few_events_stamped_early_do_not_move_the_start(tmp_path, caplog, name):
    size, encode = ENCODERS[name]
    events = random_events(2000, size)
    events["t"] += 9 * 10**6
    wrong = events.copy()
    wrong["t"][[300, 301, 1500]] -= 2 * 10**6
    found = read_events(saved(tmp_path / name, encode(wrong)))
    events["t"][[300, 301, 1500]] = events["t"][[299, 299, 1499]]
    assert_array_equal(found.events, events)
    assert found.start_us == events["t"][0] and "3 events were stamped too early" in caplog.text
