"""Cells and keys whose Python types `_fks` does not know, to and from those that it does.

A column's type is given by its name, such as "decimal(10,2)" or "f32[384]".
"""

import datetime
import decimal
import functools
from collections.abc import Callable
from typing import Any, NoReturn

from ._columns import is_instance, none_if_missing, optional

_EPOCH = datetime.datetime(1970, 1, 1)
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_FORMATS = {"f16": "e", "f32": "f", "f64": "d", "i8": "b", "u8": "B"}
# Enough digits that scaling a cell never rounds it.
_EXACT = decimal.Context(prec=decimal.MAX_PREC)


def key_of(key: Any) -> tuple[str, bytes] | None:
    """The key type and the bytes of a UUID, an IP address or a network."""
    if is_instance(key, "uuid", "UUID"):
        return "uuid", key.bytes
    if is_instance(key, "ipaddress", "IPv4Interface", "IPv6Interface"):
        raise TypeError("an IP interface could mean either; give its .ip or its .network")
    if is_instance(key, "ipaddress", "IPv4Address", "IPv6Address"):
        return "ip", key.packed
    if is_instance(key, "ipaddress", "IPv4Network", "IPv6Network"):
        return "ip", key.network_address.packed + bytes([key.prefixlen])
    return None


def parse_type(column_type: str) -> tuple[str, list[str]]:
    """A type's kind and its arguments. Those of a "vector" are its element and its length."""
    if column_type.endswith("]"):
        return "vector", column_type[:-1].split("[")
    kind, _, arguments = column_type.removesuffix(")").partition("(")
    return kind, arguments.split(",", 1) if arguments else []


def reader(column_type: str) -> Callable[[Any], object] | None:
    """What makes a cell's object from its integer or its buffer, if anything need be done."""
    match parse_type(column_type):
        case "date", _:
            return lambda days: datetime.date.fromordinal(_EPOCH.toordinal() + days)
        case "decimal", [_, scale]:
            return lambda digits: decimal.Decimal(digits).scaleb(-int(scale), _EXACT)
        case "timestamp", [unit, *zone]:
            return lambda units: _datetime(units * _NANOSECONDS[unit], *zone)
        case "vector", [element, _]:
            return functools.partial(_view, _FORMATS[element])
    return None


def _view(element: Any, buffer: Any) -> object:
    if numpy := optional("numpy"):
        return numpy.frombuffer(buffer, element)
    return memoryview(buffer).cast(element)


def _datetime(nanoseconds: int, zone: str | None = None) -> object:
    if nanoseconds % 1000:
        if pandas := optional("pandas"):
            return pandas.Timestamp(nanoseconds, tz=zone and _zone(zone))
        raise ValueError("a datetime cannot hold nanoseconds; use lookup, or install pandas")
    moment = _EPOCH + datetime.timedelta(microseconds=nanoseconds // 1000)
    return moment.replace(tzinfo=datetime.UTC).astimezone(_zone(zone)) if zone else moment


@functools.cache
def _zone(name: str) -> datetime.tzinfo | None:
    if name == "UTC":
        return datetime.UTC
    if name.startswith(("+", "-")):
        return datetime.datetime.strptime(name.ljust(5, "0"), "%z").tzinfo
    import zoneinfo

    return zoneinfo.ZoneInfo(name)


def writer(name: str, column_type: str) -> Callable[[Any], object]:
    """The reverse of `reader`. It refuses an object that the column would store as another."""
    kind, arguments = parse_type(column_type)
    converters: dict[str, Callable[..., object]] = {
        "date": _days,
        "decimal": _digits,
        "timestamp": _units,
        "vector": _elements,
    }
    convert: Callable[..., object] = converters.get(kind, _built_in)

    def write(cell: object) -> object:
        if kind != "vector" and _is_missing(cell):
            return None
        try:
            return convert(cell, *arguments)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise ValueError(
                f"{cell!r:.80} does not fit the column {name!r}, whose type is {column_type}: "
                f"{error}"
            ) from None

    return write


def _is_missing(cell: object) -> bool:
    """Whether this is pandas' NA or NaT. A NaN is a float like any other."""
    return not is_instance(cell, "numpy", "floating") and none_if_missing(cell) is None


def _refuse(wanted: str) -> NoReturn:
    raise ValueError(f"it needs {wanted}")


def _built_in(cell: Any) -> object:
    if isinstance(cell, bytearray | memoryview):
        return bytes(cell)
    if is_instance(cell, "numpy", "generic") and cell.dtype.kind in "biuf":
        return cell.item()
    return cell


def _days(cell: object) -> int:
    if not isinstance(cell, datetime.date) or isinstance(cell, datetime.datetime):
        _refuse("a datetime.date")
    return cell.toordinal() - _EPOCH.toordinal()


def _digits(cell: object, precision: str, scale: str) -> int:
    if not isinstance(cell, decimal.Decimal | int):
        _refuse("a Decimal or an int")
    digits = decimal.Decimal(cell).scaleb(int(scale), _EXACT)
    if digits.copy_abs() >= 10 ** int(precision) or digits != int(digits):
        _refuse("fewer digits")
    return int(digits)


def _units(cell: object, unit: str, zone: str | None = None) -> int:
    if not isinstance(cell, datetime.datetime) or (cell.utcoffset() is None) != (zone is None):
        _refuse(f"a datetime {'with' if zone else 'without'} a time zone")
    since = cell - (_EPOCH.replace(tzinfo=datetime.UTC) if zone else _EPOCH)
    microseconds = since // datetime.timedelta(microseconds=1)
    nanoseconds: int = microseconds * 1000 + getattr(cell, "nanosecond", 0)
    if nanoseconds % _NANOSECONDS[unit]:
        _refuse("a coarser time")
    return nanoseconds // _NANOSECONDS[unit]


def _elements(cell: object, element: str, length: str) -> object:
    """A contiguous array of the column's element. Floats are rounded to it, as in any column."""
    numpy = optional("numpy") or _refuse("NumPy to be installed")
    if hasattr(cell, "mask") and numpy.ma.is_masked(cell):
        _refuse("every element, so give masked ones a value with filled()")
    given = numpy.asarray(cell)
    if given.shape != (int(length),) or given.dtype.kind not in "iuf":
        _refuse(f"{length} numbers")
    with numpy.errstate(all="ignore"):
        stored = numpy.array(given, _FORMATS[element])
    if element.startswith("f"):
        fits = numpy.isfinite(stored) == numpy.isfinite(given)
    else:
        fits = stored == given
    return stored if fits.all() else _refuse("numbers in its range")
