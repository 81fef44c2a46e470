"""One fall of oxygen, written as different meters, loggers and spreadsheets might write it."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from respira.records.recording import read_recording

TIME_S = np.arange(40) * 30
DO_MG_L = 8 - TIME_S / 300
START = datetime(2025, 3, 14, 23, 50)  # the record crosses midnight
SATURATION_MG_L = 9.092  # at 20 °C, from APHA 4500-O

# The header, and the format of a row. A leading ~ turns decimal points into commas.
LAYOUTS = {
    "plain": ("time_s,do_mg_l", "{s},{do:.2f}"),
    "brazilian": ("Ensaio nº 3;\n;\nTempo (min);OD (mg/L)", "~{min};{do:.2f}\n;"),
    "portuguese words": (
        "Data;Hora;Temperatura do reator (°C);Oxigênio dissolvido (mg/L)",
        "~{at:%d/%m/%Y};{at:%H:%M:%S};20.0;{do:.2f}",
    ),
    "german": (
        "Gerät;Multi 9;;\nID;Datum/Zeit;Wert;Einheit;Parameter;Wert2;Einheit2",
        "~7;{at:%d|%m|%Y %H:%M:%S};{do:.2f};mg/l;O2;20.0;°C",
    ),
    "spanish": ("Fecha\tOxígeno disuelto [ppm]\tpH", "~{at:%d-%m-%Y %H:%M:%S}\t{do:.2f}\t7.1"),
    "french": ("Temps écoulé (h);O₂ dissous (mg·L⁻¹)", "~{h:.7f};{do:.2f}"),
    "quoted decimal commas": ("Tempo (s),OD (mg/L)", '{s},"{comma}"'),
    "units on their own row": ("Time\tTemp\tDO\nmin\t°C\tmg/L", "{min}\t20.0\t{do:.2f}"),
    "logger with four header rows": (
        '"TOA5","station","CR9","1","os","prog","2","table"\n"TIMESTAMP","RECORD","DO_Avg","T_Avg"\n'
        '"TS","RN","mg/L","Deg C"\n"","","Avg","Avg"',
        '"{at:%Y-%m-%d %H:%M:%S}",{row},{do:.2f},20',
    ),
    "iso with a zone": ("timestamp,dissolved_oxygen", "{at:%Y-%m-%dT%H:%M:%S}-03:00,{do:.2f}"),
    "american": ("Date,Time,RDO Concentration (mg/L)", "{at:%m/%d/%y,%I:%M:%S %p},{do:.2f}"),
    "month by name": ("When,LDO (mg/L)", "{at:%d-%b-%Y %H:%M:%S},{do:.2f}"),
    "unix milliseconds": ("ts,DO", "{unix}000,{do:.2f}"),
    "arduino millis": ("millis,DO_mgL,tempC", "{s}000,{do:.2f},20.0"),
    "stopwatch": ("Elapsed (mm:ss),DO (mg/L)", "{clock:%M:%S},{do:.2f}"),
    "time of day": ("Hora,OD", "{at:%H:%M:%S},{do:.2f}"),
    "spreadsheet serial": ("Date,DO (mg/L)", "{serial:.9f},{do:.2f}"),
    "date in parts": ("Year,Month,Day,Hour,Minute,Second,DO", "{at:%Y,%m,%d,%H,%M,%S},{do:.2f}"),
    "compact stamp": ("Timestamp,O2 (mg/L)", "{at:%Y%m%d%H%M%S},{do:.2f}"),
    "aligned with spaces": ("# bottle 4\n  Time (s)    DO (mg/L)", "{s:10} {do:12.3f}"),
    "bars": ("| t (s) | DO (mg/L) |\n|---|---|", "| {s} | {do:.2f} |"),
    "units beside the numbers": ("Time,Oxygen,Temp", "{s} s,{do:.2f} mg/L,20.0 °C"),
    "units in the next column": (
        "Time,Reading,Unit,Temperature,Unit",
        "{at:%H:%M:%S},{percent:.2f},%,20.0,°C",
    ),
    "oxygen with its unit in the next column": (
        "Time,O2,Unit,Temperature",
        "{at:%H:%M:%S},{umol:.2f},µmol/L,20.0",
    ),
    "one parameter a row": (
        "Time,Parameter,Value,Unit",
        "{at:%H:%M:%S},pH,7.1,pH\n{at:%H:%M:%S},DO,{percent:.2f},%\n{at:%H:%M:%S},Temp,20,°C",
    ),
    "serial monitor": ("Booting", "{at:%H:%M:%S}.000 -> DO: {do:.2f} mg/L, Temp: 20.0 C"),
    "no header": ("", "{s}\t{do:.2f}"),
    "no header, with a clock": ("", "{at:%H:%M:%S};{do:.2f}"),
    "counter first": ("#,Time (min),pH,DO (mg/L),Set point", "{row},{min},7.0,{do:.2f},2"),
    "oxygen first": ("DO (mg/L),Time (s)", "{do:.2f},{s}"),
    "trailing separators": ("sep=;\nTime [s];O2 [mg/l];", "~{s};{do:.2f};"),
    "saturation": ("Time (s),DO (% sat),Temp (°F)", "{s},{percent:.2f},68"),
    "both units": ("Time (s),DO (%),DO (mg/L)", "{s},{percent:.1f},{do:.2f}"),
    "micromoles": ("Time (s),O2 (µmol/L)", "{s},{umol:.2f}"),
    "exponents": ("t/s,c(O2)/mg/L", "{s:.4E},{do:.4E}"),
    "time under an unknown name": ("X_Value\tOD\tComment", "~{s:.6f}\t{do:.6f}"),
    "named zone": ("created_at,OD", "{at:%Y-%m-%d %H:%M:%S} BRT,{do:.2f}"),
    "ctime": ("Time,DO", "{at:%a %b %d %H:%M:%S %Y},{do:.2f}"),
    "unix nanoseconds": ("name,time,do_mg_l", "probe,{unix}000000000,{do:.2f}"),
    "microseconds": ("time_us,do_mg_l", "{s}000000,{do:.2f}"),
    "dotted time": ("Aika;O2 (mg/l)", "{at:%d.%m.%Y %H.%M.%S};{do:.2f}"),
    "primes": ("Tempo;OD", "{clock:%M}'{clock:%S}\";{do:.2f}"),
    "time with letters": ("Tempo;OD", "{clock:%Hh%Mmin%Ss};{do:.2f}"),
    "minutes and seconds apart": ("min;seg;OD", "{clock:%M;%S};{do:.2f}"),
    "days and time": ("elapsed,DO", "3 days {clock:%H:%M:%S},{do:.2f}"),
    "row numbers with no name": ("Time (s)\tDO", "{row}\t{s}\t{do:.2f}"),
    "date typed once": ("Data;Hora;OD", "{first_date};{at:%H:%M:%S};{do:.2f}"),
    "optical density": ("Time (min),OD600,pO2 (%),Temp", "{min},0.45,{percent:.2f},20"),
    "barometer in inches": ("t (s),DO (%),Temp,Baro (inHg)", "{s},{thin_percent:.2f},20,26.93"),
    "three forms": (
        "t (s),DO %,DO mg/L,DO %L",
        "{s},{percent:.1f},{do:.2f},{percent:.0f}",
    ),
    "portuguese capitals": (
        "TEMPO (MIN);PH DO REATOR;Pressão do ar (hPa);OD DO REATOR (%);TEMPERATURA",
        "~{min};7.2;1013.25;{percent:.2f};20",
    ),
    "other times first": (
        "Fill time (s),Time to go (s),Time (s),DO",
        "{do:.1f}{row:02},{do:.1f},{s},{do:.2f}",
    ),
    "key and value lines": (
        "[Header]\nModel=X1\nInterval=30\nUnit=mg/L\n[Data]\nTime;Value",
        "{at:%H:%M:%S};{do:.2f}",
    ),
}


def values(row):
    s, do, at = int(TIME_S[row]), DO_MG_L[row], START + timedelta(seconds=int(TIME_S[row]))
    return {
        "row": row + 1,
        "s": s,
        "min": s / 60,
        "h": s / 3600,
        "at": at,
        "clock": datetime(2000, 1, 1) + timedelta(seconds=s),
        "unix": 1741996200 + s,
        "serial": (at - datetime(1899, 12, 30)) / timedelta(days=1),
        "do": do,
        "comma": f"{do:.2f}".replace(".", ","),
        "percent": 100 * do / SATURATION_MG_L,
        # At 0.9 atm, less the vapour's 0.0231 atm.
        "thin_percent": 100 * do / SATURATION_MG_L * (1 - 0.0231) / (0.9 - 0.0231),
        "first_date": "" if row else "14/03/2025",
        "umol": do / 0.0319988,
    }


def text_of(layout):
    header, form = LAYOUTS[layout]
    rows = "\n".join(form.lstrip("~").format(**values(row)) for row in range(len(TIME_S)))
    if form.startswith("~"):
        rows = rows.replace(".", ",").replace("|", ".")
    return f"{header}\n{rows}\n".lstrip("\n")


def assert_is_the_fall(path):
    recording = read_recording(path)
    assert recording.time_s == pytest.approx(TIME_S, abs=0.01)
    assert recording.do_mg_l == pytest.approx(DO_MG_L, abs=0.003)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_read_with_no_options(tmp_path, layout):
    (tmp_path / "log.txt").write_text(text_of(layout), encoding="utf-8")
    assert_is_the_fall(tmp_path / "log.txt")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, line_end):
    text = text_of("portuguese words").replace("\n", line_end)
    (tmp_path / "log.csv").write_bytes(text.encode(encoding))
    assert_is_the_fall(tmp_path / "log.csv")


@pytest.mark.parametrize(
    "time_cell",
    [
        lambda v: v["at"],
        lambda v: v["at"].time(),
        lambda v: timedelta(seconds=v["s"]),
        lambda v: f"{v['at']:%d/%m/%Y %H:%M:%S}",
    ],
    ids=["date", "time of day", "duration", "text"],
)
def test_a_workbook_is_read_past_its_cover_title_and_totals(tmp_path, time_cell):
    book = openpyxl.Workbook()
    book.active.append(["Operador", "A"])
    sheet = book.create_sheet("Dados")
    for row in (["Respirometria"], [], [None, "Tempo", "OD (mg/L)"]):
        sheet.append(row)
    for row in range(len(TIME_S)):
        sheet.append([None, time_cell(values(row)), DO_MG_L[row]])
    sheet.append([None, "Média", 6.05])
    book.save(tmp_path / "log.xlsx")
    assert_is_the_fall(tmp_path / "log.xlsx")
