import pytest

from lava_motion import InputError
from lava_motion.io import Clip, read_clips
from lava_motion.io._table import read_config
from lava_motion.layers import EncoderParams
from tests.io.cameras import saved

HEADER = "file,direction,arrival_x,arrival_y,duration_s\n"
PLAIN = HEADER + "día/a b.mp4,left,1200,77.4,1.362\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace("77.4", "77,4").replace("1.362", "1,362"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace("/", "\\").replace("\n", "\r\n").encode("cp1252"),
        ("Throws, 3 May\n\n" + PLAIN.replace("\n", ",,\r,,,\r")).encode("utf-8-sig"),
        "Note, Duration (s), Arrival Y, Arrival X, DIRECTION, File\n"
        '"two\nlines", 1.362, 77.4, "1,200", Left , día/a b.mp4',
    ],
)
def test_a_table_in_any_form_gives_the_same_clip(tmp_path, content):
    clip = Clip(
        file=tmp_path / "día" / "a b.mp4",
        direction="left",
        arrival_x=1200,
        arrival_y=77.4,
        duration_s=1.362,
    )
    assert read_clips(saved(tmp_path / "t.csv", content)) == [clip]


@pytest.mark.parametrize("name", ["t_start", "Start time (s)", "begin", "onset_s", "t0", "from"])
def test_the_start_in_any_spelling(tmp_path, name):
    content = HEADER.replace("\n", f",start_x,{name}\n") + "a.mp4,left,1,2,3,40,0.5\n"
    assert read_clips(saved(tmp_path / "t.csv", content))[0].start_s == 0.5


def test_a_name_that_was_kept_as_text_is_restored(tmp_path):
    (clip,) = read_clips(saved(tmp_path / "t.csv", HEADER + "'=a.mp4,right,1,2,3"))
    assert clip.file.name == "=a.mp4"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER, "lists no clips"),
        (PLAIN.replace("arrival_y", "y"), "lacks arrival_y"),
        (PLAIN.replace("_s", "_s,start_ms"), "must be named start_s"),
        (PLAIN.replace("_s", "_s,Start frame"), "must be named start_s"),
        (PLAIN.replace("_s", "_s,video_start_offset"), "must be named start_s"),
        (PLAIN.replace("1.362", "1362"), "line 2: duration_s is in seconds"),
        (PLAIN.replace("_s", "_s,file"), "there twice"),
        (PLAIN.replace("left", "up"), "line 2: direction must be left or right"),
        (PLAIN.replace("77.4", "nan"), "line 2: arrival_y must be a number"),
        (PLAIN.replace("77.4", "77,4"), "line 2: has 6 values"),
        (PLAIN.replace("1.362", "0"), "line 2: duration_s must be above 0"),
        (HEADER + 'a,left,1,2,"1,362"', "decimals or thousands"),
    ],
)
def test_a_bad_table_names_the_line_and_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"t.csv: .*{cause}"):
        read_clips(saved(tmp_path / "t.csv", content))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_settings_are_read_in_any_encoding(tmp_path, encoding, end):
    path = saved(tmp_path / "c.toml", f"# in µs{end}threshold = 0.5{end}".encode(encoding))
    assert read_config(path, EncoderParams()) == EncoderParams(threshold=0.5)


@pytest.mark.parametrize(
    ("content", "cause"), [("Threshold = 1", "did you mean"), ("threshold = 0,5", "line 1")]
)
def test_bad_settings_name_the_file(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"c.toml: .*{cause}"):
        read_config(saved(tmp_path / "c.toml", content), EncoderParams())


def test_a_no_break_space_in_a_name_is_a_space_unless_the_file_has_it(tmp_path):
    (tmp_path / "a\xa0b.mp4").touch()
    rows = "".join(f"{name}\xa0b.mp4,left,1,2,3\n" for name in "ac")
    table = tmp_path / "clips.csv"
    table.write_text(f"file,direction,arrival_x,arrival_y,duration_s\n{rows}", encoding="utf-8")
    assert [clip.file.name for clip in read_clips(table)] == ["a\xa0b.mp4", "c b.mp4"]
