import pytest

from sw import ErigenError
from sw.chem.files.structure import read_structure

FRAMES = {
    "plain": "2\nstep {n}\nH 0 0 0\nF 0 0 {n}\n",
    "numbers as comments": "2\n{n}\nH 0 0 0\nF 0 0 {n}\n",
    "blank lines": "2\n\nH 0 0 0\nF 0 0 {n}\n\n",
    "no comments": "2\nH 0 0 0\nF 0 0 {n}\n",
    "allxyz": "2\nCoordinates from ORCA-job\nH 0 0 0\nF 0 0 {n}\n>\n",
    "data behind the atoms": "2\n\nH 0 0 0\nF 0 0 {n}\n4138\nF F\n",
    "rows alone": "H 0 0 0\nF 0 0 {n}\n>\n",
}


def trajectory(kind="plain"):
    return "".join(FRAMES[kind].format(n=n) for n in (1, 2, 3))


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_is_picked(write, kind):
    path = write(trajectory(kind))
    assert [read_structure(path, choice).atoms[-1].position[2] for choice in (1, 2, 3, "last")] == [1, 2, 3, 3]
    with pytest.raises(ErigenError, match=r"holds 3 structures.*--frame N.*--frame last"):
        read_structure(path)
    with pytest.raises(ErigenError, match="--frame 4 is out of range"):
        read_structure(path, 4)


def test_frames_may_differ_in_size(write):
    assert [atom.element for atom in read_structure(write(trajectory() + "1\n\nNe 0 0 0"), "last").atoms] == ["Ne"]


@pytest.mark.parametrize(("end", "found"), [("2\n", 0), ("2\nstep 4\nH 0 0 0\n", 1)])
def test_an_unfinished_frame_spoils_only_itself(write, end, found):
    path = write(trajectory() + end)
    assert read_structure(path, 3).frames == 4
    with pytest.raises(ErigenError, match=f"line 13: 2 atoms announced, {found} found"):
        read_structure(path, "last")
