"""Cameras, `calibrate`, and flights in space."""

import json

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from lava_motion import InputError
from lava_motion.tracking import BALLS, Ball, Camera, fit_flight, spatial, spatial_kernel

SIZE = (1280, 720)
TABLE = np.array([(x, y, 0) for x in (-0.7625, 0.7625) for y in (-1.37, 1.37)])
NET = np.array([(-0.915, 0, 0.1525), (0.915, 0, 0.1525)])
TIMES_S = np.arange(0, 0.6, 1 / 30)


def camera_at(position, focal_px=1200.0, distortion=(0, 0, 0, 0, 0)):
    """One that looks at the origin."""
    forward = -np.array(position, float) / np.linalg.norm(position)
    right = np.cross(forward, (0, 0, 1)) / np.hypot(*forward[:2])
    rotation = np.array([right, np.cross(forward, right), forward])
    return Camera(
        width=SIZE[0],
        height=SIZE[1],
        camera_matrix=[[focal_px, 0, 639.5], [0, focal_px, 359.5], [0, 0, 1]],
        distortion=distortion,
        rvec=Rotation.from_matrix(rotation).as_rotvec(),
        tvec=-rotation @ position,
    )


SIDE, BEHIND = camera_at((4, 0.5, 1.6)), camera_at((0.3, -9, 3), 2500)
BENT = camera_at((3, -2, 2), 900, (-0.25, 0.08, 0.002, -0.001, 0.01))


def reference(ball, start, velocity, spin, times_s):
    """Positions and bounces (time, x, y) from SciPy's integrator, and impulses on a thin shell."""
    radius, up = ball.diameter_m / 2, np.array([0, 0, 1.0])
    state, spin, now_s = np.r_[start, velocity].astype(float), np.array(spin, float), 0.0

    def rates(_, state):
        v = state[3:]
        return np.r_[
            v, ball.lift * np.cross(spin, v) - ball.drag_per_m * np.linalg.norm(v) * v - 9.81 * up
        ]

    def contact(_, state):
        return state[2] - radius

    contact.terminal, contact.direction, positions, bounces = True, -1, [], []
    while True:
        arc = solve_ivp(
            rates,
            (now_s, times_s[-1]),
            state,
            events=contact,
            dense_output=True,
            rtol=1e-9,
            atol=1e-9,
            max_step=0.05,
        )
        positions += [arc.sol(t)[:3] for t in times_s[len(positions) :] if t <= arc.t[-1]]
        if arc.status != 1:
            return np.array(positions), np.array(bounces)
        now_s, state = arc.t[-1], arc.y[:, -1].copy()
        bounces.append([now_s, *state[:2]])
        slip, normal = (
            state[3:] * (1 - up) + np.cross(spin, -radius * up),
            -(1 + ball.restitution) * state[5],
        )
        impulse = -slip * min(0.4, ball.friction * normal / (np.linalg.norm(slip) + 1e-12))
        state[3:] += impulse + normal * up
        spin += np.cross(-radius * up, impulse) / (2 / 3 * radius**2)


def shot(seed, camera, times_s=TIMES_S):
    rng = np.random.default_rng(seed)
    start, velocity = (
        rng.normal((0, -1.3, 0.3), (0.3, 0.2, 0.05)),
        rng.normal((0, 5.5, 1), (0.6, 0.7, 0.3)),
    )
    truth, bounces = reference(
        BALLS["table-tennis"], start, velocity, rng.normal(0, (150, 20, 50)), times_s
    )
    return camera.project(truth) + rng.normal(0, 1.5, (len(times_s), 2)), truth, bounces


def test_projection_is_opencvs_and_can_be_undone():
    points = np.random.default_rng(0).uniform((-1, -1, 0), (1, 1, 0), (20, 3))
    pose = BENT.rvec, BENT.tvec, BENT.camera_matrix, BENT.distortion
    np.testing.assert_allclose(BENT.project(points), cv2.projectPoints(points, *pose)[0][:, 0])
    np.testing.assert_allclose(BENT.to_metres(BENT.project(points)), points, atol=1e-6)
    np.testing.assert_allclose(
        BENT.resized((640, 360)).project(points), BENT.project(points) / 2 - 0.25
    )
    assert np.isnan(camera_at((4, 0, 0.5)).to_metres([640, 0])).all()


@pytest.mark.parametrize("true", [SIDE, BEHIND, camera_at((-2, 3, 5), 700)])
@pytest.mark.parametrize("known", [TABLE, np.r_[TABLE[:3], NET]])
def test_known_points_give_the_camera_and_its_focal_length(true, known):
    found = Camera.from_points(SIZE, true.project(known), known)
    np.testing.assert_allclose(found.position_m, true.position_m, atol=0.01)
    np.testing.assert_allclose(found.camera_matrix, true.camera_matrix, atol=2)


def test_many_points_give_the_distortion():
    true = camera_at((2, -2, 2), 800, (-0.2, 0, 0, 0, 0))
    known = np.r_[TABLE, NET, TABLE / 2]
    assert Camera.from_points(SIZE, true.project(known), known).distortion[0] == pytest.approx(-0.2)


@pytest.mark.parametrize("suffix", ["yml", "xml", "json", "npz"])
def test_opencvs_files_give_the_lens(suffix, tmp_path):
    path = tmp_path / f"lens.{suffix}"
    if suffix == "npz":
        np.savez(path, mtx=BENT.camera_matrix, dist=BENT.distortion[None])
    else:
        file = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
        for name, value in zip(
            ("image_width", "image_height", "camera_matrix", "distortion_coefficients"),
            (*SIZE, BENT.camera_matrix, BENT.distortion[:, None]),
            strict=True,
        ):
            file.write(name, value)
        file.release()
    found = Camera.from_points(SIZE, BENT.project(TABLE), TABLE, lens=path)
    np.testing.assert_allclose(found.position_m, BENT.position_m, atol=1e-4)
    with pytest.raises(InputError, match="calibrate --lens"):
        Camera.load(path)


@pytest.mark.parametrize(
    ("seen", "known", "cause"),
    [
        (SIDE.project(TABLE[:3]), TABLE[:3], "four or more"),
        (SIDE.project(TABLE), np.outer(range(4), (1, 2, 0)), "one line"),
        (SIDE.project(TABLE), TABLE * (1, -1, 1), "under the surface"),
        (SIDE.project(TABLE)[[1, 0, 2, 3]], TABLE, "Check their order"),
        (TABLE[:, :2] * (200, -200) + (640, 360), TABLE, "focal length open"),
    ],
)
def test_points_that_give_no_camera_are_refused(seen, known, cause):
    with pytest.raises(InputError, match=cause):
        Camera.from_points(SIZE, seen, known)


def test_the_command_writes_a_camera_and_draws_it(cli, tmp_path):
    picture, out, plot = (tmp_path / name for name in ("in.png", "camera.json", "check.png"))
    pixels = np.random.default_rng(0).integers(0, 255, (*SIZE[::-1], 3), np.uint8)
    Image.fromarray(pixels).save(picture)
    pairs = zip(SIDE.project(TABLE).round(), TABLE, strict=True)
    points = [f"--point={u},{v}={x},{y},{z}" for (u, v), (x, y, z) in pairs]
    (record,) = cli("calibrate", picture, *points, "--out", out, "--plot", plot, "--json").records
    assert 0 < record["reprojection_error_px"] < 0.5
    assert {"width", "camera_matrix", "distortion", "rvec", "tvec"} <= {
        *json.loads(out.read_text())
    }
    np.testing.assert_allclose(Camera.load(out).position_m, SIDE.position_m, atol=0.05)
    cli("show", picture, "--frame", 0, "--out", tmp_path / "frame.png")
    for drawn in plot, tmp_path / "frame.png":
        inside = np.array(Image.open(drawn))[70:-70, 70:-70, :3]
        assert (
            np.mean(np.abs(inside - pixels.astype(int)) <= 1) > 0.8
        )  # pixel for pixel, but for the lines
    cli("calibrate", "--size", "640x480", "--scale", "100,400,100,200=0.5", "--out", out)
    np.testing.assert_allclose(Camera.load(out).to_metres([500, 0]), (1, 0, 1), atol=1e-9)
    with pytest.raises(InputError, match="not a scale"):
        fit_flight(TIMES_S, np.zeros((len(TIMES_S), 2)), Camera.load(out))


@settings(max_examples=10)
@given(
    st.sampled_from(["table-tennis", "tennis", "basketball"]), st.floats(1, 12), st.floats(-1, 1)
)
def test_the_kernel_follows_the_equations(name, speed, spin):
    ball, times_s = BALLS[name], np.linspace(0, 1.2, 25)
    spin *= ball.spin_rad_per_s / 2
    flight = np.zeros(spatial_kernel.UNKNOWNS)
    flight[:12] = 0, 0, 0.9, speed, 0, 1, spin, spin / 3, spin / 5, 0, 0, ball.restitution
    physics = spatial_kernel.Physics(
        ball.diameter_m, 0.0, ball.drag_per_m, ball.lift, ball.friction
    )
    states, bounces = spatial._fly(flight[None], physics, np.array([64]), times_s)
    truth, true_bounces = reference(
        ball, flight[:3], flight[3:6], (spin / 5, spin, spin / 3), times_s
    )
    np.testing.assert_allclose(states[0, :, :3], truth, atol=0.003)
    np.testing.assert_allclose(bounces[0, : len(true_bounces), :3], true_bounces, atol=0.003)


@pytest.mark.parametrize("camera", [SIDE, BEHIND, BENT])
def test_a_bounce_fixes_the_depth_and_the_intervals_hold(camera):
    errors, held = [], []
    for seed in range(12):
        seen, truth, bounces = shot(seed, camera)
        seen[3] += 60  # a stray detection
        flight = fit_flight(TIMES_S + 100, seen, camera, "table-tennis")
        value, low, high = flight.position(TIMES_S + 100)
        errors.append(np.linalg.norm(value - truth, axis=1).mean())
        held.append(np.mean((low <= truth) & (truth <= high)))
        if len(bounces) and bounces[0, 0] < 0.5:
            assert flight.bounces[0].time_s.value - 100 == pytest.approx(bounces[0, 0], abs=0.02)
    assert np.median(errors) < 0.1 and np.mean(held) > 0.8


def test_before_a_bounce_the_interval_is_wide_unless_diameters_give_the_depth():
    seen, truth, bounces = shot(1, SIDE)
    diameters = 1200 * 0.04 / ((truth - SIDE.position_m) @ SIDE.rotation[2])
    early, whole = (fit_flight(TIMES_S[:n], seen[:n], SIDE, "table-tennis") for n in (7, None))
    sized = fit_flight(TIMES_S[:7], seen[:7], SIDE, "table-tennis", diameters_px=diameters[:7])
    widths = [np.ptp(one.position(0.1)[1:], axis=0)[0] for one in (early, sized, whole)]
    assert widths[0] > widths[1] > 2 * widths[2]
    time_s, position_m = early.landing
    assert not early.bounces and time_s.low < bounces[0, 0] < time_s.high
    assert np.all((position_m.low[:2] < bounces[0, 1:]) & (bounces[0, 1:] < position_m.high[:2]))
    assert whole.speed(0).value == pytest.approx(np.linalg.norm(whole.velocity(0).value), rel=0.05)


@pytest.mark.parametrize("ball", ["basketball", None])
def test_many_bounces_are_found(ball):
    camera, times_s = camera_at((9, 1, 3)), np.arange(0, 3, 1 / 60)
    truth, bounces = reference(
        BALLS["basketball"], (0.5, -2, 1.5), (-0.3, 2, 1), (0, 0, 0), times_s
    )
    seen = camera.project(truth) + np.random.default_rng(0).normal(0, 1, (len(times_s), 2))
    flight = fit_flight(times_s, seen, camera, ball)
    found_s = [bounce.time_s.value for bounce in flight.bounces]
    np.testing.assert_allclose(found_s, bounces[:, 0], atol=0.02)
    assert np.abs(flight.position(times_s).value - truth).mean() < 0.1 and flight.residual_px < 2


def test_a_ball_may_fall_past_the_table():
    times_s = np.arange(0, 0.7, 1 / 30)
    truth = reference(BALLS["table-tennis"], (0, -1, 10.3), (0, 5, 1), (0, 0, 0), times_s)[0] - (
        0,
        0,
        10,
    )
    flight = fit_flight(times_s, SIDE.project(truth), SIDE, "table-tennis")
    assert truth[-1, 2] < -0.5 and not flight.bounces and flight.residual_px < 1


def test_bad_input_gives_no_flight():
    seen = shot(0, SIDE)[0]
    assert (
        fit_flight(TIMES_S[:3], seen[:3], SIDE) is fit_flight(TIMES_S, seen * np.nan, SIDE) is None
    )
    assert fit_flight([], [], SIDE) is None
    for arguments, cause in [
        ((TIMES_S[::-1], seen, SIDE), "ascend"),
        ((TIMES_S, seen[1:], SIDE), "one point"),
        ((TIMES_S, seen, SIDE, "pingpong"), "table-tennis"),
    ]:
        with pytest.raises(InputError, match=cause):
            fit_flight(*arguments)
    with pytest.raises(InputError, match="diameter_m"):
        Ball(diameter_m=0)


@given(st.integers(0, 10**6), st.integers(4, 30), st.sampled_from([0, 1, 300, 1e6]))
def test_any_points_give_finite_answers_or_none(seed, count, spread):
    rng = np.random.default_rng(seed)
    times_s = np.cumsum(rng.uniform(0.001, 0.1, count))
    flight = fit_flight(
        times_s, rng.normal(400, spread, (count, 2)), SIDE, rng.choice([None, *BALLS])
    )
    if flight is not None:
        assert np.isfinite(flight.position(times_s)).all()
        assert all(
            np.isfinite(one.position_m).all() for one in [*flight.bounces, flight.landing] if one
        )


@pytest.mark.parametrize(("view", "most_m"), [("side", 0.08), ("oblique", 0.09), ("back", 0.22)])
def test_real_shots(real_data, view, most_m):
    folder, errors = real_data("table_tennis"), []
    truth = np.genfromtxt(folder / "truth.csv", delimiter=",", skip_header=1, dtype=str)
    for path in sorted((folder / view).glob("*.csv")):
        rows, true = (
            np.loadtxt(path, delimiter=",", skiprows=1),
            truth[truth[:, 0] == path.name, 2:],
        )
        flight = fit_flight(
            rows[:, 0], rows[:, 1:], Camera.load(folder / f"{view}.json"), "table-tennis"
        )
        errors.append(
            np.linalg.norm(flight.position(rows[:, 0]).value - true.astype(float), axis=1).mean()
        )
    assert np.mean(errors) < most_m
