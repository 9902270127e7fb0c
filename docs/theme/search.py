"""A MkDocs hook that makes search work in a site that is opened from disk.

There a browser refuses to start a worker from a file, but starts one from text in memory.
"""

import json
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig

_SCRIPT = """\
if (location.protocol === "file:") {
  const source = URL.createObjectURL(new Blob([SOURCE]));
  window.Worker = class extends Worker {
    constructor() {
      super(source);
    }
  };
}
"""


def on_post_build(config: MkDocsConfig) -> None:
    """Write the script that `extra.polyfills` names, with the theme's search worker inside it."""
    site = Path(config.site_dir)
    [worker] = site.glob("assets/javascripts/workers/search.*.js")
    script = _SCRIPT.replace("SOURCE", json.dumps(worker.read_text("utf-8")))
    (site / config.extra["polyfills"][0]).write_text(script, "utf-8")
