"""Read the values that apply to all rows of a table, from its header lines or its file name.

Only a key with its value states anything. A sentence can only raise a doubt about the time zone.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Document
from pwv.io.tables.declarations.declaration import Declaration, all_providers, spellings
from pwv.io.tables.layout.header import Header, split_line
from pwv.io.tables.raw_table import Fact, SourceFile
from pwv.io.tables.values.positions import DECIMAL, angle, decimal_number
from pwv.physics.units import conversion

Pairs = Sequence[tuple[str, str]]  # the keys and values in the lines above a table

_LAUNCH = (
    r"(?:(?:utc|gmt|balloon|actual) )*(?:launch|release|ascent start|sounding start|start(?:ed)?)"
)
_SITE = r"(?:(?:launch|release|station|site)(?: point| site)? )?"
# The keys of each quantity in a header. If a file has several, the first one here is used.
_KEYS = {
    "time": (
        rf"{_LAUNCH}(?: date and time| date/time| date time| time| at)?",
        "(date/? ?)?time|dtg",
    ),
    "date": (rf"{_LAUNCH} date", "date"),
    "station": (
        r"(?:station )?wmo(?: station)?(?: id| number| code| index)?",
        r"station(?: id| number| index| code| name)?|stid|location id",
        r"(?:launch |release )?site(?: name| id| type/site id)?",
    ),
    "latitude": (rf"{_SITE}s?lat(?:itude)?",),
    "longitude": (rf"{_SITE}s?lon(?:gitude|g)?",),
    "surface_height": (
        rf"{_SITE}(?:height|alt(?:itude)?|elev(?:ation)?)(?: (?:from|above) (?:mean )?sea level)?",
    ),
    "height_ellipsoid": (rf"{_SITE}(?:ellips\w*\.? height|height ellips\w*)",),
    "location": (rf"{_SITE}(?:location|position|coordinates)",),
    "zone": (r"time ?(?:zone|system|scale|standard|reference)|tz|utc offset",),
}
_KEY_PATTERNS = [
    (name, re.compile(rf"(?i)(?:{key})\s*(?:[(\[](?P<unit>.*)[)\]])?"))
    for name, keys in _KEYS.items()
    for key in keys
]
_MISSING_KEY = re.compile(r"(?i)(missing|no ?data|fill)( ?(data|values?|code|flag))*")
_ABOUT_TIMES = re.compile(r"(?i)\b(times?|time ?stamps?|epochs|time ?zone)\b|^\W*(UTC|GMT)")
_MOMENT = re.compile(r"\d{4}|(?<![-+\d])\d\d?:\d\d")
_ZONE = re.compile(
    r"(?P<utc>\b(?:UTC|GMT)\b)(?! ?[-+−] ?\d)|(?:UTC|GMT) ?[-+−] ?\d|GPS(?= time)|"
    r"(?i:local (?:standard )?time|\b(?:are|is) local\b)|"
    r"(?:\b(?:in|are|is) |\()(?:[A-Z]{1,2}[SD]T|[CEMW]ET|MES?Z|LT)\b|"
    r"\b(?:Africa|America|Asia|Australia|Europe|Pacific)/"
)
_HEIGHT = re.compile(rf"(?i)({DECIMAL}) *(k?m|gpm|ft|feet|met(?:er|re)s)?\b *(.*)")
_HEIGHT_UNIT = re.compile(r"(?i)(?:(?:in )?(m|gpm|ft|feet|met(?:er|re)s)\b)?(.*)")
_ABOVE_SEA = re.compile(r"(?i)\W*(a\.? ?m?\.? ?s\.? ?l|msl|above (mean )?sea level)?\W*")
_PLACE = re.compile(
    rf"({DECIMAL} ?°? ?[NS])[,;/ ]+({DECIMAL} ?°? ?[EW])\b(?:[,; ]+({DECIMAL} ?m)\b)?"
)
_ONE_OF_SEVERAL = re.compile(
    r"([A-Za-z][A-Za-z _.()]*?) *[:=] *((?:[^,;:=\t]|,\d)+?)(?=;|,(?!\d)| +[A-Za-z]\w* *[:=]| *$)"
)
# As in "lat 40.1 lon -105.2 alt 1650m".
_BARE_COORDINATE = re.compile(
    rf"(?i)\b(lat(?:itude)?|lon(?:g|gitude)?|alt(?:itude)?|elev(?:ation)?) +"
    rf"({DECIMAL}(?: ?(?:[NSEW]|m|ft)\b)?)"
)
_TRAILING = re.compile("(?i)[NSEW]|m|ft")


def _pairs(line: str, separator: str) -> Iterator[tuple[str, str]]:
    """The keys and values in a line: either "key: value", or cells in which a value follows its
    key.
    """
    line = line.lstrip("#*% ").strip()
    if "\t" not in line and len(several := _ONE_OF_SEVERAL.findall(line)) > 1:
        yield from several
    if code := re.fullmatch(rf"({DECIMAL}) *[=:] *(missing|no data)", line, re.IGNORECASE):
        yield code[2], code[1]
    # A position may stand alone, or in brackets after the name of the site.
    texts = (line, *re.findall(r"\(([^()]*)\)", line))
    yield from (("position", text) for text in texts if _PLACE.fullmatch(text))
    if len(coordinates := _BARE_COORDINATE.findall(line)) > 1:
        yield from coordinates
    if line.count("=") > 1:
        yield from re.findall(r"(\w+) *= *(\S+)", line)
        return
    plain = re.fullmatch(r"((?:[^:=(\t]|\([^()]*\))+?) *(?:(?<!\d):|=)([^\t]*)", line)
    if plain and not re.search(r"\d", plain[1]):
        yield plain[1], plain[2].strip(f" {separator}")
        return
    cells = re.split(r"\s*\t\s*| {2,}", line)
    if len(cells) == 1:
        cells = [cell for cell in split_line(line, separator.strip() or "\t") if cell]
    for place, (key, value) in enumerate(pairwise(cells)):
        if (place == 0 or key.endswith(":")) and not value.endswith(":"):
            # A hemisphere or a unit may have a cell of its own.
            after = "".join(cells[place + 2 : place + 3])
            yield key.rstrip(": "), f"{value} {after}" if _TRAILING.fullmatch(after) else value


def key_value_pairs(preamble: Sequence[str], separator: str) -> Pairs:
    """The keys and values above a table. A line of keys may have its values in the next line."""
    pairs: list[tuple[str, str]] = []
    rows = [split_line(line.lstrip("#"), separator.strip() or "\t") for line in preamble]
    for row, line in enumerate(preamble):
        keys, values = [*rows[row : row + 2], []][:2]
        is_keys = len(keys) > 2 and all(key[:1].isalpha() and key[-1] != ":" for key in keys)
        if is_keys and len(values) == len(keys):
            pairs += zip(keys, values, strict=True)
        else:
            pairs += _pairs(line[:1000], separator)
    return [(key.replace("_", " ").strip(), value) for key, value in pairs]


def _stated(pairs: Pairs) -> dict[str, Fact]:
    """The quantities that the header lines state. Text in brackets after a key is its unit."""
    stated: dict[str, Fact] = {}
    for name, pattern in _KEY_PATTERNS:
        for key, value in pairs:
            if (match := pattern.fullmatch(key)) and value.strip("/- "):
                stated.setdefault(name, Fact(key, value, match["unit"] or ""))
    return stated


def stated_codes(pairs: Pairs) -> tuple[float, ...]:
    """The numbers that stand for a missing value. After "Missing values", one may be a count."""
    codes = []
    for key, value in pairs:
        if _MISSING_KEY.fullmatch(key) and re.fullmatch(DECIMAL, value):
            is_code = re.search("(?i)(value|code|flag)$", key) or re.fullmatch(
                r"-.*|99+([.,]9*0*)?", value
            )
            codes += [decimal_number(value)] if is_code else []
    return tuple(codes)


def stated_units(pairs: Pairs, titles: Sequence[str]) -> list[str]:
    """The unit of each column from keys such as "Pressure Units", or an empty string."""
    units = {key.lower().removesuffix("s"): value for key, value in pairs}
    return [units.get(f"{title.lower()} unit", "") for title in titles]


def _height(fact: Fact, name: str) -> dict[str, Fact]:
    """The height as a number with its unit. Anything else, such as a cut-off angle, is no fact."""
    match = _HEIGHT.fullmatch(re.sub(r"^(\d) (?=\d{3}\b)", r"\1", str(fact.value)))
    label = _HEIGHT_UNIT.fullmatch(fact.unit)
    if not (match and label):
        return {}
    words = f"{match[3]} {label[2]}"
    if re.search("(?i)ellips|wgs|hae", words):
        name = "height_ellipsoid"
    elif not _ABOVE_SEA.fullmatch(words):
        return {}
    # The table's own decimal sign will decide what a number such as 1,200 means.
    value = match[1] if re.fullmatch(r"[1-9],\d{3}", match[1]) else decimal_number(match[1])
    return {name: Fact(fact.title, value, match[2] or label[1] or "")}


def _launch(stated: dict[str, Fact]) -> dict[str, Fact]:
    time = stated.get("time") or stated.get("date")
    if not time or not re.search(r"\d", str(time.value)):
        return {}
    text = re.sub(r"^(\d{4}), *(\d+), *(\d+),", r"\1-\2-\3", str(time.value))
    if re.match(r"\d\d?:\d\d", text):
        if "date" not in stated:
            return {}
        text = f"{stated['date'].value} {text}"
    zone = "UTC" if re.search("(?i)utc|gmt", time.title) else time.unit
    return {"time": Fact(time.title, text, zone)}


def _place(stated: dict[str, Fact]) -> dict[str, Fact]:
    found = {}
    if (location := stated.get("location")) and re.match(r"lon,\s*lat,\s*alt", location.unit):
        # Each of the three ends with a decimal number; degrees and minutes may come before it.
        decimals = re.findall(r"(-?\d+\.\d+)\s*(?:,|$)", str(location.value))
        for name, text in zip(
            ("surface_height", "latitude", "longitude"), decimals[::-1], strict=False
        ):
            found[name] = Fact(location.title, float(text))
    elif location and (match := _PLACE.fullmatch(str(location.value))):
        names = ("latitude", "longitude", "surface_height")
        parts = zip(names, match.groups(), strict=True)
        stated = {name: Fact(location.title, part) for name, part in parts if part} | stated
    for name in {"latitude", "longitude"} & set(stated):
        title, text, unit = stated[name].title, str(stated[name].value), stated[name].unit
        is_turned = conversion(name, unit) == (-1, 0) and not re.search("[-NSEW]", text)
        found[name] = Fact(title, angle(text, name) * (-1 if is_turned else 1))
    for name in sorted({"surface_height", "height_ellipsoid"} & set(stated)):
        found |= _height(stated[name], name)
    most = {"latitude": 90, "longitude": 360}
    return {
        name: own
        for name, own in found.items()
        if isinstance(own.value, str) or abs(own.value) <= most.get(name, 3e4)
    }


def _doubtful_zone(lines: Sequence[str]) -> dict[str, Fact]:
    """A sentence about times in another zone. Its unit tells it from a statement."""
    for line in lines:
        # A line with a date or a time of day tells only about that moment.
        zone = (
            _ZONE.search(line) if _ABOUT_TIMES.search(line) and not _MOMENT.search(line) else None
        )
        if zone and not zone["utc"]:
            return {"zone": Fact("the file header", line.strip("#*%! \t\r,;")[:80], "sentence")}
    return {}


def header_facts(lines: Sequence[str], pairs: Pairs) -> dict[str, Fact]:
    """The time, time zone, position and station that the lines above a table state."""
    stated = _stated(pairs)
    facts = _launch(stated) | _place(stated)
    facts |= (
        {"zone": stated["zone"]._replace(unit="")} if "zone" in stated else _doubtful_zone(lines)
    )
    if station := stated.get("station"):
        name = str(station.value)
        if number := re.match(r"\d{4,5}\b(?! *\d)", name):
            name = number[0].zfill(5)
        elif "/" in station.title:  # The value is the site's type, then its ID.
            name = re.split(r"(?<!\b\w)/", name)[-1].strip()
        facts["station"] = Fact(station.title, name)
    return facts


def launch_facts(lines: Sequence[str]) -> dict[str, Fact]:
    """The time, position and station of a launch, as radiosonde ground stations write them."""
    facts = header_facts(lines, key_value_pairs(lines, "\t"))
    return {name: fact for name, fact in facts.items() if name != "zone"}


def _is_required(pattern: str, declaration: Declaration) -> bool:
    """A user's own pattern must match. The headers of a provider's files vary."""
    return bool(declaration.file) and all(pattern not in p.facts.values() for p in all_providers())


def declared_facts(heading: str, declaration: Declaration) -> dict[str, Fact]:
    """The values that a declaration gives, or that its patterns find in the header lines."""
    values = {key: ("the declaration", str(value)) for key, value in declaration.values.items()}
    if declaration.timezone:
        values["zone"] = "the declaration", declaration.timezone
    for key, pattern in declaration.facts.items():
        if match := re.search(pattern, heading):
            values[key] = "the file header", " ".join(match.groups(""))
        elif key not in values and _is_required(pattern, declaration):
            raise Unreadable(
                f"the format {declaration.name!r} in {declaration.file} looks for {key} "
                f"with the pattern {pattern!r}, but the header does not match it"
            )
    return {key.partition(" ")[0]: Fact(*values[key], key.partition(" ")[2]) for key in values}


def source_file(document: Document, declaration: Declaration, facts: dict[str, Fact]) -> SourceFile:
    """The file with the facts of its header, and with those that its format puts into its name."""
    match = declaration.in_file_name and re.search(declaration.in_file_name, document.file_name)
    named = match.groupdict().items() if match else ()
    in_name = {name: Fact("the file name", value) for name, value in named if value}
    return SourceFile(document.file_name, document.stem, in_name | facts)


def table_above(preamble: Sequence[str], header: Header) -> list[dict[str, Fact]]:
    """The rows of the small table of locations that some data providers put above the data."""
    if not header.declaration.above or not preamble:
        return []
    lines = iter(split_line(line, header.separator) for line in preamble)
    wanted = header.declaration.above
    keyed = ([spellings(cell)[0] for cell in cells] for cells in lines)
    titles = next((cells for cells in keyed if set(cells) & set(wanted)), [])
    places = []
    for cells in lines:
        if not any(cells):
            continue
        if "time" in cells:  # a table of the current weather
            break
        place = {}
        for title, cell in zip(titles, cells, strict=False):
            if title in wanted:
                name, _, unit = wanted[title].partition(" ")
                place[name] = Fact(title, cell, unit)
        places.append(place)
    return places
