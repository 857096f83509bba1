"""The commands align and rectify."""

import csv
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

from benchmarks import known_answers as known
from frsvt._media.images import read_image

IMAGES, TRUTH = known.occluded_copies(known.photograph(reduction=4), 6, 64)
#: Two points of the scene in each image, as columns (x, y), counted from 1.
POINTS = (np.linalg.inv(TRUTH) @ [[50, 80], [55, 60], [1, 1]])[:, :2] + 1


@pytest.fixture
def photos(tmp_path):
    folder = tmp_path / "photos"
    folder.mkdir()
    for index, image in enumerate(IMAGES):
        Image.fromarray(image).save(folder / f"shot{2 * index}.png")
    return folder


@pytest.fixture
def board(tmp_path):
    pixels, truth = known.checkerboard(100, 10, seed=0)
    Image.fromarray((pixels.clip(0, 1) * 255).astype(np.uint8)).save(tmp_path / "board.png")
    return truth


def read_transforms():
    with open("out/transforms.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header[:4] == ["name", "failed", "h11", "h12"]
    table = np.array(rows)
    return table[:, 0].tolist(), table[:, 1] == "1", table[:, 2:].astype(float).reshape(-1, 3, 3)


def test_a_folder_is_aligned(cli, photos):
    status, out, err = cli("align", photos, "-o", "out")
    assert (status, err) == (0, "")
    assert "6 images, 64 x 64: converged" in out
    names, failed, transforms = read_transforms()
    assert names == [f"shot{2 * index}.png" for index in range(6)]
    assert not failed.any()
    assert known.corner_errors(TRUTH, transforms, (64, 64)).max() < 0.3
    aligned, low_rank, sparse = (
        read_image(f"out/{part}/shot4.png") * 1.0 for part in ("aligned", "low_rank", "sparse")
    )
    assert np.median(np.abs(aligned - known.view(IMAGES[2] * 1.0, transforms[2], (64, 64)))) < 1.5
    assert np.abs(np.abs(aligned - low_rank) - sparse)[8:-8, 8:-8].max() <= 3
    assert read_image("out/contact_sheet.png").shape[1] > 7 * 160


def test_a_stack_keeps_its_depth_and_a_blank_page_is_named(cli):
    stack = IMAGES * np.uint16(200)
    stack[3] = 0
    tifffile.imwrite("cells.tif", stack)
    status, out, err = cli("align", "cells.tif", "-o", "out")
    assert status == 0
    assert "left unaligned: cells_000003.tif" in out
    assert "blank" in err
    assert np.flatnonzero(read_transforms()[1]).tolist() == [3]
    page = tifffile.imread("out/aligned/cells_000000.tif")
    assert page.dtype == np.uint16
    assert page.max() > 30000


@pytest.mark.parametrize(
    ("suffix", "header", "line", "encoding"),
    [
        ("mat", None, None, None),
        ("txt", "", "{} {}\n", "ascii"),
        ("csv", "x,y\r\n", "{},{}\r\n", "utf-8-sig"),
        ("csv", "Y;X\n", '"{1}";"{0}"\n', "utf-16"),
    ],
)
def test_landmark_files_place_the_output(cli, photos, suffix, header, line, encoding):
    for index, points in enumerate(POINTS):
        path = photos / f"shot{2 * index}-points.{suffix}"
        if line is None:
            scipy.io.savemat(path, {"points": points})
        else:
            text = header + "".join(line.format(*point) for point in points.T)
            path.write_bytes(text.replace(".", "," if ";" in text else ".").encode(encoding))
    status, out, _ = cli(
        "align", photos, "-o", "out", "--shape", "40x50", "--landmarks", "11,16 41,21"
    )
    assert status == 0
    assert "started from the landmark files" in out
    assert read_image("out/aligned/shot0.png").shape == (40, 50)
    in_scene = TRUTH @ read_transforms()[2] @ [10, 15, 1]
    assert np.abs(in_scene - [50, 55, 1]).max() < 0.3


def test_missing_and_damaged_landmark_files_are_named(cli, photos):
    (photos / "shot0-points.mat").write_text("not a MATLAB file")
    status, _, err = cli("align", photos, "-o", "out")
    assert status == 1
    assert "for shot2.png, shot4.png" in err
    for index in range(1, 6):
        (photos / f"shot{2 * index}-points.txt").write_text("1 2\n30 40\n")
    assert "shot0-points.mat is no landmark file" in cli("align", photos, "-o", "out")[2]
    (photos / "shot0-points.mat").unlink()
    (photos / "shot0-points.txt").write_text("x y\n1 2\n30 n/a\n")
    assert "line 3 is '30 n/a'" in cli("align", photos, "-o", "out")[2]
    assert cli("align", photos, "-o", "out", "--landmarks", "none", "-q") == (0, "", "")


def test_the_iteration_limit_sets_the_status_and_still_writes(cli, photos):
    status, _, err = cli("align", photos, "-o", "out", "--max-iter", 1)
    assert status == 3
    assert "did not converge" in err
    assert "--force" in cli("align", photos, "-o", "out")[2]
    assert "would replace the input" in cli("align", "out/aligned", "-o", "out", "--force")[2]


def test_a_photograph_is_rectified(cli, board):
    status, out, err = cli("rectify", "board.png", "--box", 15, 20, 70, 60, "-o", "flat.png")
    assert (status, err) == (0, "")
    assert read_image("flat.png").shape == (60, 70)
    transform = np.loadtxt(out.splitlines()[2:5])
    assert known.off_axis(board @ transform, (60, 70)) < 0.5


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("align nowhere -o out", 1, "nowhere"),
        ("align board.png -o out", 1, "only one image"),
        ("align photos -o photos --force", 1, "is the input"),
        ("align photos -o board.png --force", 1, "is a file"),
        ("align photos -o out --shape 80", 2, "HEIGHTxWIDTH"),
        ("align photos -o out --upright --alpha 1 0 0", 2, "not both"),
        ("align photos -o out --transform rigid", 1, "transform must be one of"),
        ("rectify board.png -o out.png --box 0 0 500 50", 1, "beyond the image"),
        ("rectify board.png -o out.pdf", 1, "must end in"),
        ("rectify board.png -o board.png --force", 1, "is the input"),
        ("rectify photos -o out.png", 1, "photos"),
    ],
)
@pytest.mark.usefixtures("photos", "board")
def test_a_mistake_gets_one_line_and_writes_nothing(cli, command, status, message):
    before = sorted(Path().rglob("*"))
    result = cli(*command.split())
    assert result[:2] == (status, "")
    assert message in result[2]
    assert result[2].count("\n") == 1
    assert sorted(Path().rglob("*")) == before
