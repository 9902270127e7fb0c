import pytest

from harness import cli_json
from synthetic import with_known_errors, write_plain


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    folder, columns = tmp_path_factory.mktemp("site"), with_known_errors(20_000)
    store = "--capacity-mwh", 150, "--charge-mw", 300, "--discharge-mw", 450
    result = cli_json("fit", write_plain(folder / "wind.csv", **columns), *store, "--out", folder)
    return folder, columns, result
