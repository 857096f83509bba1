"""The public Python interface, as one statement for each thing that a program can rely on."""

import dataclasses
import importlib
import importlib.util
import inspect
import pkgutil
from types import ModuleType

import frsvt

#: PyTorch is large, so the extra `dev` leaves it out.
ABSENT = () if importlib.util.find_spec("torch") else ("frsvt.torch",)
_PROTOCOLS = {"__call__", "__iter__", "__array__", "__matmul__", "__rmatmul__", "__len__"}


def public_modules():
    names = [each.name for each in pkgutil.iter_modules(frsvt.__path__) if each.name[0] != "_"]
    return ["frsvt", *(f"frsvt.{name}" for name in names if f"frsvt.{name}" not in ABSENT)]


def statements():
    for module in map(importlib.import_module, public_modules()):
        for name in module.__all__:
            path, thing = f"{module.__name__}.{name}", getattr(module, name)
            if isinstance(thing, ModuleType):
                yield f"{path} is a module"
            elif inspect.isclass(thing):
                yield from _of_class(path, thing)
            else:
                yield from _of_function(path, thing)


def _of_function(path, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    yield f"{path} requires ({', '.join(p.name for p in parameters if p.default is p.empty)})"
    for place, parameter in enumerate(parameters):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        where = "by keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"at {place}"
        yield f"{path} takes {parameter.name}{default} {where}"
    returns = inspect.signature(function).return_annotation
    if inspect.isclass(returns) and returns.__module__.startswith("frsvt"):
        yield f"{path} returns {returns.__name__}"
        if returns.__name__ == "ModelResult":  # No module exports it.
            yield from _of_class(f"{path}()", returns)


def _of_class(path, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("frsvt")]
    for base in cls.__bases__:
        if base not in ours and base is not object:
            yield f"{path} is a {base.__name__}"
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    is_made_for_users = cls.__name__.endswith("Result") or any(name[0] == "_" for name in fields)
    if not (is_made_for_users or issubclass(cls, Warning)):
        yield from _of_function(path, cls.__init__)
    for name in {*fields, *(name for base in ours for name in vars(base))}:
        if name[0] == "_" and name not in _PROTOCOLS:
            continue
        member = inspect.getattr_static(cls, name, None)
        if name.startswith("set_") and name.endswith("_request"):
            continue  # scikit-learn puts these on its subclasses, and they come and go with it.
        if inspect.isfunction(member) and name not in _PROTOCOLS:
            yield from _of_function(f"{path}.{name}", member)
        else:
            yield f"{path} has {name}"
