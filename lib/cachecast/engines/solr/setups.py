"""Tell which configuration each core of a log runs."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field

from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.solr.config import SolrConfig, read_config
from cachecast.engines.solr.home import cores_of
from cachecast.errors import InputError
from cachecast.ingest.formats.solr_cores import collection_of
from cachecast.report.model import listed


@dataclass
class Setups:
    fallback: SolrConfig | None = None
    """The only configuration, if there is just one. It serves a log in which no core has a known name."""
    by_name: dict[str, SolrConfig | str] = field(default_factory=dict)
    """The configuration of each core, collection and configset, or the message on what is wrong with it."""
    is_given: bool = True

    @classmethod
    def read(cls, files: ConfigFiles) -> "Setups":
        cores, setups = cores_of(files), cls()
        is_single = len({core.files.main for core in cores}) == 1
        for core in cores:
            config: SolrConfig | str
            try:
                config = read_config(core)
            except InputError as error:
                if len(cores) == 1:
                    raise
                config = str(error)  # The log may not have this core.
            setups.by_name = dict.fromkeys(core.names, config) | setups.by_name
            setups.fallback = config if is_single and not isinstance(config, str) else None
        return setups

    def of(self, core: str) -> SolrConfig | None:
        found = self._named(core) or self.fallback
        return None if isinstance(found, str) else found

    def known(self, cores: Sequence[str]) -> list[str]:
        """Return the log's cores whose configuration was given."""
        for fault in (found for core in cores if isinstance(found := self._named(core), str)):
            raise InputError(fault)
        if known := [core for core in cores if self._named(core)]:
            return known
        if cores and not self.fallback:
            logged = listed(sorted(filter(None, cores)), 4) or "no core"
            raise InputError(
                f"The log names {logged}, and engine.config has {listed(sorted(self.by_name), 4)}. Give the "
                "solrconfig.xml that the searches reach."
            )
        return list(cores)

    def group(self, core: str) -> tuple[str, ...]:
        """Return what the cores that must get the same advice have in common, which is the lines to
        change."""
        config = self.of(core) or SolrConfig()
        if not self.is_given:
            return (collection_of(core),)
        return json.dumps(config.caches, sort_keys=True), *sorted(config.real_files)

    def _named(self, core: str) -> SolrConfig | str | None:
        return self.by_name.get(core) or self.by_name.get(collection_of(core))
