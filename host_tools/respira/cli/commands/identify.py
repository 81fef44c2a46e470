from pathlib import Path
from typing import Any

import click

from respira.cli import options, printing, reading
from respira.durations import format_duration
from respira.outputs import new_folder
from respira.records.hints import Hints


@click.command("identify")
@click.argument("source", type=options.EXISTING_PATH)
@click.option("--input", "input_name", metavar="NAME", help="The input column. Default: duty.")
@click.option("--output", "output_name", metavar="NAME", help="The output column. Default: DO.")
@click.option("--from", "from_s", type=options.DURATION, help="Start, from the first row.")
@click.option("--to", "to_s", type=options.DURATION, help="End, from the first row.")
@click.option("--sample", "sample_s", type=options.DURATION, help="The model's sample time.")
@click.option(
    "--horizon", type=click.IntRange(1, 60), help="Samples to predict. Default: up to 20."
)
@click.option(
    "--orders",
    type=(click.IntRange(1, 8), click.IntRange(1, 8), click.IntRange(0, 60)),
    metavar="NA NB DELAY",
    help="Past outputs, past inputs, and samples of dead time. Default: chosen from the data.",
)
@click.option(
    "--degree", type=click.IntRange(1, 3), default=2, show_default=True, help="Of the NARX terms."
)
@click.option(
    "--method",
    type=click.Choice(["lrpi", "arx", "narx"]),
    default="lrpi",
    show_default=True,
    help="The fit that the board is to control with.",
)
@click.option("--load", is_flag=True, help="Put the model on the board. --port implies it.")
@options.port
@reading.options
@options.out
@options.as_json
def command(
    source: Path,
    input_name: str | None,
    output_name: str | None,
    from_s: float | None,
    to_s: float | None,
    sample_s: float | None,
    horizon: int | None,
    orders: tuple[int, int, int] | None,
    degree: int,
    method: str,
    load: bool,
    port: str | None,
    hints: Hints,
    out: Path | None,
    as_json: bool,
) -> None:
    """Fit models of how an output follows an input, and test them on held-out data.

    SOURCE is a run folder, such as one from `respira excite`, or any table. It can also be a
    model.json saved earlier, to show or load.

    \b
    Example:
      respira identify runs/2026-03-02_091500_excite --load
      respira identify tank.csv --input "base flow" --output pH
    """
    from respira.design import identified_model, model_file
    from respira.design.input_output import Selection, read_input_output
    from respira.design.linear import Orders

    if source.suffix == ".json" or (source / identified_model.FILE).is_file():
        path = source / identified_model.FILE if source.is_dir() else source
        result = identified_model.load(path)
    else:
        selection = Selection(input_name, output_name, sample_s, from_s, to_s)
        data = read_input_output(source, selection, hints)
        fits = identified_model.fit(data, horizon, Orders(*orders) if orders else None, degree)
        contents = {"source": source, **identified_model.describe(data, fits, method)}
        folder = new_folder(out, "model")
        path = model_file.save(folder / identified_model.FILE, identified_model.KIND, contents)
        identified_model.plot(data, fits, folder / "model.png")
        result = identified_model.load(path)

    lines = [*_lines(result), "", f"Saved as {path}"]
    loaded = load or port is not None
    if loaded:
        identified_model.put_on_board(result, port, path)
        lines.append("It is on the board. Next: respira run --set control.mode=gpc")
    elif identified_model.is_for_a_board(result):
        lines.append(f'To put it on the board: respira identify "{path}" --load')
    printing.show({**result, "file": path, "loaded": loaded}, as_json, lines)


def _lines(model: dict[str, Any]) -> list[str]:
    horizon, orders = model["horizon"], model["orders"]
    rows = [
        (name, s["rms_by_step"][0], s["rms_by_step"][-1], s["free_run_rms"], s["error_ratio"])
        for name, s in model["scores"].items()
    ]
    lines = [
        f"{model['output']} from {model['input']}, sampled every"
        f" {format_duration(model['sample_s'])}: {model['fitted_samples']} samples fitted,"
        f" {model['held_out_samples']} held out.",
        "",
        *printing.table(("RMS error", "1 step", f"{horizon} steps", "Free run", "R"), rows),
        f"R is the squared error at {horizon} steps, as a share of that of arx.",
        "",
        f"Orders: {orders['na']} {orders['nb']} {orders['delay']}."
        f" The {model['method']} model is A y(t) = B u(t-1), with",
        *(f"  {key.upper()} = {', '.join(f'{x:.5g}' for x in model[key])}" for key in "ab"),
    ]
    if model["gain"] is not None and model["time_constant_s"]:
        lines.append(
            f"Static gain {model['gain']:.3g}, slowest time constant"
            f" {format_duration(model['time_constant_s'])}."
        )
    return lines
