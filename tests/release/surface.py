"""Describes the Python, command-line and Java interfaces in a form that can be compared."""

import inspect
import pkgutil
import re
import subprocess
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import get_args, get_type_hints

import typer

import cstool.android
from cstool.cli.main import app

_SPECIAL_METHODS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")
_POSITIONAL = ("positional_only", "positional_or_keyword")
_ASSIGNED = re.compile(r"self\.(\w+)(?=(?:, self\.\w+)*(?::.+)? = )")


def describe_python(names):
    """Describe the objects with these dotted names, and all that they return or hold.

    A class that is not among `names` appears under each path that leads to it, such as
    `cstool.card.ModelCard.files.verification`, so its own name and module are free to change.
    """
    objects = {}
    for name in names:
        with suppress(ImportError, AttributeError):
            objects[name] = pkgutil.resolve_name(name)
    public = {value: name for name, value in objects.items() if inspect.isclass(value)}
    found = {}

    def add(path, kind, function=None, hint=None, parents=()):
        found[path] = entry = {"kind": kind}
        if function is not None:
            entry["parameters"] = _describe_parameters(function)
        for held in _find_classes(hint):
            if held in public:
                entry.setdefault("gives", []).append(public[held])
            elif held not in parents:
                add_members(path, held, (*parents, held))

    def add_members(path, owner, parents):
        for name, kind, function, hint in _list_members(owner, public):
            add(f"{path}.{name}", kind, function, hint, parents)

    for name, value in objects.items():
        if inspect.isclass(value):
            add(name, "class", value)
            add_members(name, value, ())
        else:
            add(name, "function", value, _resolve_hint(value, "return", public))
    return found


def _describe_parameters(function):
    return {
        name: parameter.kind.name.lower() + "?" * (parameter.default is not parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self"
    }


def _resolve_hint(owner, name, public):
    """Return one annotation, or None if it names what only a type checker imports."""
    for source in getattr(owner, "__mro__", (owner,)):
        if name in (annotations := inspect.get_annotations(source)):
            scope = {c.__name__: c for c in public} | vars(inspect.getmodule(source))
            with suppress(NameError):
                only = SimpleNamespace(__annotations__={name: annotations[name]})
                return get_type_hints(only, scope)[name]
    return None


def _find_classes(hint):
    if arguments := get_args(hint):
        return [held for argument in arguments for held in _find_classes(argument)]
    return [hint] if inspect.isclass(hint) and hint.__module__.startswith("cstool.") else []


def _list_members(owner, public):
    """Yield the name, kind, function and result type of each member that is not private."""
    bases = [base for base in owner.__mro__ if base.__module__.startswith("cstool.")]
    names = {name for base in bases for name in (*vars(base), *inspect.get_annotations(base))}
    if is_dataclass(owner):
        names |= {field.name for field in fields(owner)}
    else:
        for base in bases:
            names |= set(_ASSIGNED.findall(inspect.getsource(base)))
    for name in sorted(n for n in names if not n.startswith("_") or n in _SPECIAL_METHODS):
        member = inspect.getattr_static(owner, name, None)
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            yield name, "attribute", None, _resolve_hint(getter, "return", public)
        elif isinstance(member, classmethod | staticmethod) or inspect.isfunction(member):
            kind = "method" if inspect.isfunction(member) else "class method"
            function = getattr(owner, name)
            yield name, kind, function, _resolve_hint(function, "return", public)
        else:
            yield name, "attribute", None, _resolve_hint(owner, name, public)


def compare_python(released, current):
    """Yield a sentence for each change that would break a caller of the release."""
    for path, old in released.items():
        if (new := current.get(path)) is None:
            yield f"{path} is gone."
        elif new["kind"] != old["kind"]:
            yield f"{path} changed from {old['kind']} to {new['kind']}."
        else:
            if not set(old.get("gives", ())) <= set(new.get("gives", ())):
                yield f"{path} no longer gives {old['gives']}."
            for change in _compare_parameters(old.get("parameters", {}), new.get("parameters", {})):
                yield f"{path} {change}."


def _compare_parameters(old, new):
    before, now = ([n for n in each if each[n].startswith(_POSITIONAL)] for each in (old, new))
    if now[: len(before)] != before:
        yield f"takes {now} by position, not {before}"
    for name, kind in old.items():
        if name not in new:
            yield f"lost the parameter {name}"
        elif new[name].rstrip("?") not in (kind.rstrip("?"), "positional_or_keyword"):
            yield f"changed {name} from {kind} to {new[name]}"
        elif kind.endswith("?") and not new[name].endswith("?"):
            yield f"lost the default of {name}"
    for name, kind in new.items():
        if name not in old and not kind.endswith("?") and not kind.startswith("var_"):
            yield f"requires the new parameter {name}"


def describe_commands(command=None, path="cstool"):
    """Describe each command, each spelling of each flag, and each argument by its position."""
    command = command or typer.main.get_command(app)
    found, position = {path: {}}, 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            position += 1
            spellings = [f"<argument {position}>"]
        else:
            spellings = [*parameter.opts, *parameter.secondary_opts]
        for spelling in spellings:
            found[f"{path} {spelling}"] = {
                "command": path,
                "required": parameter.required,
                "takes_value": not getattr(parameter, "is_flag", False),
                "repeats": parameter.multiple or parameter.nargs == -1,
            }
    for name, child in getattr(command, "commands", {}).items():
        found |= describe_commands(child, f"{path} {name}")
    return found


def compare_commands(released, current):
    """Yield a sentence for each change that would break a command line of the release."""
    for name, old in released.items():
        if (new := current.get(name)) is None:
            yield f"{name} is gone."
        elif old and (new["takes_value"] != old["takes_value"] or new["repeats"] < old["repeats"]):
            yield f"{name} takes its values differently."
    for name, new in current.items():
        was_required = released.get(name, {}).get("required")
        if new.get("required") and new["command"] in released and not was_required:
            yield f"{name} has become required."


def describe_java(folder, javac="javac", javap="javap"):
    """Compile `org.cstool.runtime` into `folder`, and list each public type's signatures."""
    sources = Path(cstool.android.__file__).parent.glob("**/main/java/org/cstool/runtime/**/*.java")
    subprocess.run([javac, "-encoding", "UTF-8", "-d", folder, *sources], check=True)
    classes = sorted(Path(folder).rglob("*.class"))
    listing = subprocess.check_output([javap, "-protected", *classes], text=True)
    types = re.findall(r"^((?:public|protected) .*?(org\.cstool\S+).*) \{\n([^}]*)", listing, re.M)
    return {
        name: [declaration, *sorted(line.strip() for line in body.splitlines())]
        for declaration, name, body in types
    }


def compare_java(released, current):
    """Yield a sentence for each change that would break a caller or an implementer."""
    for name, old in released.items():
        new = current.get(name, [])
        yield from (f"{name} lost `{line}`" for line in old if line not in new)
        for line in new[1:]:
            if " abstract " in line and line not in old:
                yield f"{name} requires the new `{line}`"
