from pathlib import Path

import synthetic


def test_the_demo_does_not_replace_somebodys_own_run(cli):
    cli("train", synthetic.write_folder(Path("data")), "--steps", 1, "--out", "mine/run")
    assert "the demo did not make" in cli("demo", "--out", "mine").err
