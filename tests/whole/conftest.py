import pytest

from support import snakemake


@pytest.fixture(scope="session")
def finished_example(tmp_path_factory):
    """The folder of the default run. Its tests share one worker, by `xdist_group("example")`."""
    folder = tmp_path_factory.mktemp("example")
    (folder / "config.yaml").write_text("seed: 2014")
    (folder / "output").write_text(snakemake(folder))
    return folder
