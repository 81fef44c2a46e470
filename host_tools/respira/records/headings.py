"""What a column's name says that it holds, in English, Portuguese and their neighbours."""

import re

from respira.records.cells import fold

MG_L, SATURATION = "mg/L", "%sat"
# In the order they are tried; each pattern sees a folded name.
_OXYGEN_UNITS = {
    MG_L: r"mg ?(o2|od)?[ /_.·*-]*(per )?(l|dm\^?3)(?![a-km-z])|ppm|(?<![a-z])g ?(o2)?/m\^?3",
    "ug/L": r"[uμ]g ?(o2)?[ /_]*l\b|ppb",
    "umol/L": r"[uμ]mol ?(o2)?[ /_]*l|[uμ]m\b|mmol[ /_]*m\^?3|nmol ?(o2)?[ /_]*ml",
    "umol/kg": r"[uμ]mol ?(o2)?[ /_]*kg",
    "mmol/L": r"mmol ?(o2)?[ /_]*l",
    "mL/L": r"ml ?(o2)?[ /_]*l\b",
    "%O2": r"% ?(o2|oxygen)(?! ?sat)|vol\.? ?%|% ?vol",
    SATURATION: r"%|percent|(?<![a-z])(pct|perc|a\.s\.)|air.?sat",
    "hPa": r"hpa|mbar",
    "kPa": r"kpa",
    "mmHg": r"mm ?hg|torr",
}
OXYGEN_UNITS = tuple(_OXYGEN_UNITS)
_KPA_PER_UNIT = {
    "hpa|mbar": 0.1,
    "kpa": 1.0,
    "mm ?hg|torr": 0.133322,
    "in ?hg": 3.38639,
    "psi": 6.89476,
    r"[(\[_/ ]atm[)\]]?$": 101.325,
}
_TIME_UNITS = {
    "us": r"micros(econds?)?|usec",
    "ms": r"ms|msec|millis(econds?)?|milissegundos?",
    "s": r"s|secs?|se[cg]ond[eo]?s?|seg(undos?)?|sek(unden?)?",
    "min": r"mins?|minut[eo][sn]?",
    "h": r"h|hrs?|hours?|horas?|heures?|std|stunden?",
    "d": r"d|days?|dias?|jours?|tage?",
}
_TIME = (
    r"(log|run|up|date|elapsed|unix)?time(stamp(code)?)?|tempo|tiempo|temps|(uhr|mess)?zeit|tijd"
    r"|elapsed|decorrido|dura(tion|cao)|dt|epoch|unix|date|data|datum|fecha|horario|clock|instante"
)
# Lengths of time that are not the time of the row.
_NOT_THE_CLOCK = (
    r"fill|retention|residence|detencao|retencao|response|resposta|remaining|restante|integration"
)
_OXYGEN = (
    r"[hlor]?do|od|[cdp]?o2|oxy(gene?)?|ox[iy]genio|oxigeno|ossigeno|sauerstoff(gehalt)?"
    r"|zuurstof|dissolved|dox|doxy"
)
# Columns that mention oxygen but hold something else.
_NOT_A_READING = (
    r"phase|dphi|temp(erat[a-z]+)?|status|mv|volts?|voltage|raw|signal|sinal|set(point)?|sp|est"
    r"|estimated?|sd|std|error|flag|qc|cal|gain|charge|slope|rate|taxa|uptake|consumo|our|true"
    r"|demand|demanda|deficit|target|alarm|serial|id|ma|na"
)
_OTHER_QUANTITY = (
    r"ph|orp|sal[a-z]*|cond[a-z]*|press[a-z]*|batt[a-z]*|index|row|record|n[or]|sample|amostra"
    r"|amp|flow|vazao|depth|turb[a-z]*|humid[a-z]*|volume|duty|pump|bomba|kla|[cb]od|d[qb]o|tss"
)


def words(name: str) -> list[str]:
    """`CH1O2[mg/L]` gives ch, 1, o2, mg, l; `TimeSec` gives time, sec."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=DO)(?=[a-z]{3})", " ", name)
    spaced = re.sub(r"(?<![a-z])(d\.o|o\.d)\b", lambda m: m[0].replace(".", ""), fold(spaced))
    return re.findall(r"[cdp]?o2(?!\d)|[a-z]+(?<!o)o?(?!(?<=o)2)|[a-z]+|\d+", spaced)


def _has(pattern: str, name: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(name))


def is_time(name: str) -> bool:
    found = words(name)
    if _has(_NOT_THE_CLOCK, name):
        return False
    if found and found[0] == "t":
        return len(found) == 1 or time_unit(name) is not None
    return _has(_TIME, name) or (
        bool(found) and time_unit(found[0]) is not None and len(found[0]) > 2
    )


def time_unit(name: str) -> str | None:
    if re.search(r"h+:m|m:s|[dmy]/[dmy]", fold(name)):
        return None  # a format, not a unit
    name = re.sub(r"(?i)\b(time of day|hora do dia|s/n)\b", "", name)
    if re.search(r"[(\[_/][uμ]s[)\]]?$", fold(name)):  # alone, `us` is a country or a word
        return "us"
    found = [unit for unit, pattern in _TIME_UNITS.items() if _has(pattern, name)]
    return found[0] if found else None


def mentions_oxygen(name: str) -> bool:
    # In Portuguese `do` also means `of the`: "Temperatura do reator".
    of_another = r"(ph|orp|pressao|vazao|volume|nivel|tempo|nome|numero|estado|peso) do "
    if re.match(of_another, fold(name)):
        name = re.sub(r"(?i) do ", " ", name)
    return _has(
        _OXYGEN, re.sub(r"(?<=\w) do (?=ar\b|[^\W\d]{3})(?!conc|sat|ppm|probe|sensor)", " ", name)
    )


def is_oxygen(name: str) -> bool:
    if not mentions_oxygen(name) or _has(_NOT_A_READING, name) or is_temperature(name):
        return False
    if re.search(r"\bod[ _(]*[4-7]\d\d(?!\d)|\dnm\b|\d nm\b", fold(name)):
        return False  # an optical density
    is_rate = re.search(r"l[/_ .](h|min|s|d)\b|l-1 ?h", fold(name))
    is_solubility = _has(r"sat[a-z]*|solub[a-z]*", name) and oxygen_unit(name) == MG_L
    return not (is_rate or is_solubility or (is_time(name) and not oxygen_unit(name)))


def could_be_oxygen(name: str) -> bool:
    """Whether nothing in the name rules oxygen out: `A1`, `Reactor 2 (mg/L)`."""
    if is_time(name) or is_temperature(name) or name == "#":
        return False
    if _has(_NOT_A_READING, name) or _has(_OTHER_QUANTITY, name):
        return False
    has_unit = re.search(r"[(\[].*\w.*[)\]]|/", name)
    return not has_unit or oxygen_unit(name) in (MG_L, SATURATION, "%O2", "umol/L")


def oxygen_unit(text: str) -> str | None:
    folded = fold(text)
    for unit, pattern in _OXYGEN_UNITS.items():
        if re.search(pattern, folded):
            return unit
    return SATURATION if _has(r"sat(uration|uracao|uracion)?|dosat", text) else None


def is_temperature(name: str) -> bool:
    by_unit = re.search(
        r"[°'] ?[cf]\b|deg(rees?)?[ _]?[cf]\b|celsius|^t ?[(\[].{0,2}c[)\]]", fold(name)
    )
    return bool(by_unit) or _has(r"(water|w)?temp(erat[a-z]+|c)?", name)


def temperature_scale(name: str) -> str:
    """C, F or K."""
    if re.search(r"(°|'|deg(rees?)?[ _]?|[(\[_*])f\b|fahrenheit", fold(name)):
        return "F"
    return "K" if re.search(r"[(\[_/]k\b|kelvin", fold(name)) else "C"


def is_of_the_instrument(name: str) -> bool:
    """Whether a temperature is the electronics' or the room's, not the water's."""
    return _has(r"int(ernal|erna)?|board|case|cpu|air|ar|ambient[e]?|room|panel|set(point)?", name)


def is_duty(name: str) -> bool:
    pump = r"duty|pumps?|bombas?|aerat(or|ion)|aera(dor|cao)|relay|rele|blower|soprador"
    return _has(pump, name) and not _has(r"wanted|flow|vazao|time|tempo|feed|dosing|press.*", name)


def is_salinity(name: str) -> bool:
    return _has(r"sal(inity|inidade|inidad)?", name)


def kpa_per_unit(name: str) -> float | None:
    """The factor to kPa, if the name is that of a barometer."""
    if mentions_oxygen(name) or not _has(r"p|press(ure|ao|ion)?|baro[a-z]*|patm|bp", name):
        return None
    return next((kpa for unit, kpa in _KPA_PER_UNIT.items() if re.search(unit, fold(name))), None)


def channel(name: str) -> str | None:
    """The number in `Ch.2`, `Canal 2` or `Reactor 2`."""
    label = r"(?<![a-z])(?:ch(?:annel|amber)?|[ck]anal|reac?tor|probe|sonda|sensor)[ ._]*(\d+)"
    match = re.search(label, fold(name))
    return match[1] if match else None
