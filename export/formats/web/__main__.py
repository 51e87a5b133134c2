"""Renews the built-in models' prebuilt modules, for `make web`."""

from cstool.export.formats.web.compiling import renew_prebuilt

renew_prebuilt()
