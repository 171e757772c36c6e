"""The settings of a run, as the parts of cachecast see them. `pipeline/settings.py` assembles them."""

from typing import TypeVar

from cachecast.config.group import SettingsGroup

Group = TypeVar("Group", bound=SettingsGroup)


class Settings(SettingsGroup):
    """A part asks for a group by its class, as in `settings[Logs]`, and so imports only what it reads.

    An instance of this class itself has every group at its defaults.
    """

    studies: tuple[str, ...] = ()

    def __getitem__(self, group: type[Group]) -> Group:
        for name, field in type(self).model_fields.items():
            if isinstance(field.default, group):
                return getattr(self, name)
        return group()
