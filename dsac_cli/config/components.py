"""Turns plain mappings into checked dataclasses, built-in components and users' own `_target_`s."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from types import UnionType
from typing import Any, TypeVar, get_args

from hydra._internal.utils import _locate  # The public get_object would log a failure as well.
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from dsac_cli.config.keys import key_suggestion
from dsac_cli.errors import UserError, describe, require, require_choice

T = TypeVar("T")
TARGET = "_target_"
ARGS = "_args_"
_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def construct(cls: type[T], values: Mapping[str, Any], section: str = "") -> T:
    """The dataclass `cls` with `values`, converted to its fields' types.

    If it has a field named `custom`, that takes a `_target_` and the unknown keys beside it.
    """
    prefix = f"{section}." if section else ""
    fields = {field.name: field.type for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    checked: dict[str, Any] = {}
    if fields.pop("custom", None) and is_custom(values):
        checked["custom"] = {key: value for key, value in values.items() if key not in fields}
        values = {key: value for key, value in values.items() if key in fields}
    for key, value in values.items():
        if key not in fields:
            hint = key_suggestion(str(key), fields, section) if fields else ""
            raise UserError(f"There is no key {prefix}{key}. {hint}".strip())
        kind: Any = fields[key]
        if dataclasses.is_dataclass(kind):
            require(isinstance(value, Mapping), f"{prefix}{key} holds keys of its own: set {prefix}{key}.KEY=VALUE.")
            checked[key] = construct(kind, value, prefix + key)  # type: ignore[arg-type]
        else:
            checked[key] = _convert(kind, value, prefix + key)
    for field in dataclasses.fields(cls):  # type: ignore[arg-type]
        optional = field.default is not dataclasses.MISSING or field.default_factory is not dataclasses.MISSING
        require(optional or field.name in checked, f"{prefix}{field.name} needs a value.")
    return cls(**checked)


def _convert(kind: Any, value: Any, key: str) -> Any:
    accepted = get_args(kind) if isinstance(kind, UnionType) else (dict if kind == dict[str, Any] else kind,)
    if kind is Any or type(value) in accepted:
        return value
    if int in accepted and isinstance(value, float) and value.is_integer():
        return int(value)
    try:
        holder = OmegaConf.structured(dataclasses.make_dataclass("Holder", [("value", kind)]))
        holder.value = value
        return OmegaConf.to_container(holder)["value"]  # type: ignore[call-overload, index]
    except (OmegaConfBaseException, ValueError):
        names = {
            dict: "a mapping",
            list[int]: "a list of whole numbers",
            int: "a whole number",
            float: "a number",
            bool: "true or false",
            str: "text",
        }
        raise UserError(f"{key} must be {names.get(accepted[0], kind)}, not {value!r}.") from None


def build(options: Mapping[str, type[T]], values: Any, section: str) -> T:
    """The built-in option that `values` names, as `name: option` beside its settings, or as a bare name."""
    if isinstance(values, str):
        values = {"name": values}
    require(isinstance(values, Mapping) and "name" in values, f"{section} needs a name or a {TARGET}.")
    settings = {key: value for key, value in values.items() if key != "name"}
    require_choice(f"{section}.name", values["name"], options)
    return construct(options[values["name"]], settings, section)


def is_custom(values: Any) -> bool:
    return isinstance(values, Mapping) and TARGET in values


def custom(values: Mapping[str, Any], section: str) -> "functools.partial[Any]":
    """The user's class or function that `_target_` names, with `_args_` and the keys beside it as its arguments.

    Targets within those are made now, as Hydra would make them.
    """
    target = locate(values[TARGET], f"{section}.{TARGET}")
    given = values.get(ARGS, [])
    require(isinstance(given, list | tuple), f"{section}.{ARGS} must be a list, such as [{given}].")
    arguments = [_argument(value, values, f"{section}.{ARGS}.{index}") for index, value in enumerate(given)]
    settings = keywords(values, section)
    try:
        inspect.signature(target).bind_partial(*arguments, **settings)
    except TypeError as error:
        raise UserError(f"{section}: {values[TARGET]} {error}. Remove the key, or add the argument.") from None
    except ValueError:  # A callable written in C has no signature to check.
        pass
    return functools.partial(target, *arguments, **settings)


def complete(values: Mapping[str, Any], section: str) -> "functools.partial[Any]":
    """As `custom`, for a target that is to be called with nothing more."""
    function = custom(values, section)
    for name, parameter in parameters(function).items():
        optional = parameter.default is not parameter.empty or parameter.kind in _VARIADIC
        require(optional, f"{section}.{name} needs a value: it is an argument of {values[TARGET]}.")
    return function


def keywords(values: Mapping[str, Any], section: str) -> dict[str, Any]:
    """The keys that Hydra does not reserve, with any targets in them made. No two calls share a list or a dict."""
    names = [key for key in values if not (str(key).startswith("_") and str(key).endswith("_"))]
    return {key: _argument(values[key], values, f"{section}.{key}") for key in names}


def _argument(value: Any, owner: Mapping[str, Any], key: str) -> Any:
    """Containers are plain lists and dicts, unless their `owner` asks for OmegaConf's with `_convert_: none`."""
    made = _made(value, key) if owner.get("_recursive_", True) else copy.deepcopy(value)
    if owner.get("_convert_") == "none" and isinstance(made, dict | list):
        return OmegaConf.create(made, flags={"allow_objects": True})
    return made


def _made(value: Any, key: str) -> Any:
    if type(value) is list:
        return [_made(item, f"{key}.{index}") for index, item in enumerate(value)]
    if not is_custom(value):
        return {name: _made(item, f"{key}.{name}") for name, item in value.items()} if type(value) is dict else value
    if value.get("_partial_"):
        return custom(value, key)
    make = complete(value, key)
    try:
        return make()
    except Exception as error:
        raise UserError(f"{key}: {value[TARGET]} could not be made: {describe(error)}") from error


def import_targets(value: Any, key: str) -> None:
    """Imports the modules of all targets that would be made of `value`."""
    if is_custom(value):
        locate(value[TARGET], f"{key}.{TARGET}")
    if isinstance(value, list) or (isinstance(value, Mapping) and value.get("_recursive_", True)):
        for name, item in enumerate(value) if isinstance(value, list) else value.items():
            import_targets(item, f"{key}.{name}")


def parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:
        return {}


def takes_any_keyword(function: Callable[..., Any]) -> bool:
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters(function).values())


def accepts(function: Callable[..., Any], *arguments: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    return True


def locate(path: str, key: str) -> Callable[..., Any]:
    try:
        target = _locate(str(path))
    except (ImportError, ValueError) as error:
        raise UserError(
            f"{key}={path} cannot be imported ({error.__cause__ or error}). Write module.name, with the module "
            "installed, in the working folder or in the --config-dir."
        ) from None
    require(callable(target), f"{key}={path} is not a function or a class.")
    return target
