"""Axon's binary files, through pyabf."""

# ruff: noqa: SLF001  # pyabf shows most of the protocol only in the sections of its header

from __future__ import annotations

import struct
import warnings
from itertools import repeat
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from subworld import Trace
from subworld.checks import extra

from .names import CURRENT_UNITS, VOLTAGE_UNITS, plain
from .refusals import ReadError, listing, no_voltage, reading_as
from .table import Array, rests, sample_of

ABF = Any  # pyabf has no types
_EPISODIC = 5  # the only mode of acquisition that plays a waveform
_FROM_EPOCHS, _FROM_FILE = 1, 2
_ADC_UNITS_AT, _DAC_UNITS_AT, _HOLDING_AT = 602, 1346, 1394  # in the header of ABF 1


class _Channels(NamedTuple):
    names: list[str]
    units: list[str]
    output_units: list[str]

    def __str__(self) -> str:
        return listing([f"{name} ({unit})" for name, unit in zip(self.names, self.units)])


def sweeps(path: Path, column: int | str | None) -> list[Trace]:
    """The sweeps of one voltage channel."""
    with reading_as(path, "ABF"):
        abf = extra("pyabf", "abf").ABF(str(path))
        channels = _channels(path, abf)
        channel = _voltage_channel(path, abf, channels, column)
        voltages = _recorded(abf, channel, VOLTAGE_UNITS[plain(channels.units[channel])])
        stimuli = _stimuli(path, abf, channels, channel)
        times = (np.arange(len(values)) * abf.dataSecPerPoint * 1000 for values in voltages)
        return list(map(Trace, times, voltages, stimuli or repeat(None)))


def _channels(path: Path, abf: ABF) -> _Channels:
    if abf.abfVersion["major"] == 1:
        # pyabf drops the µ from these units, and takes the first epochs for the holding levels.
        with path.open("rb") as file:
            header = file.read(2048)
        inputs = _units_at(header, _ADC_UNITS_AT, 16)
        units = [inputs[k] for k in abf._headerV1.nADCSamplingSeq[: abf.channelCount]]
        outputs = _units_at(header, _DAC_UNITS_AT, 2)
        abf.holdingCommand = list(struct.unpack_from("<4f", header, _HOLDING_AT))
    else:
        units = [unit.strip(" \0") for unit in abf.adcUnits]
        outputs = [abf._stringsSection._indexedStrings[k] for k in abf._dacSection.lDACChannelUnitsIndex]
    return _Channels([name.strip(" \0") for name in abf.adcNames], units, outputs)


def _units_at(header: bytes, start: int, count: int) -> list[str]:
    fields = struct.unpack_from("8s" * count, header, start)
    # µ in UTF-8, and in the code page of DOS
    in_latin = (field.replace(b"\xc2\xb5", b"\xb5").replace(b"\xe6", b"\xb5") for field in fields)
    return [field.decode("latin-1").strip(" \0") for field in in_latin]


def _in(known: dict[str, float], units: list[str]) -> list[int]:
    return [k for k, unit in enumerate(units) if plain(unit) in known]


def _is_voltage_clamp(channels: _Channels) -> bool:
    """The first input is a current, the first output a voltage, and no output a current."""
    commands_voltage = 0 in _in(VOLTAGE_UNITS, channels.output_units) and not _in(CURRENT_UNITS, channels.output_units)
    return commands_voltage and 0 in _in(CURRENT_UNITS, channels.units)


def _cells(abf: ABF, channels: _Channels) -> list[int]:
    """The channels that look like a membrane potential, unlike a trigger or an input that is not in use."""
    voltages = _in(VOLTAGE_UNITS, channels.units)
    return [k for k in voltages if rests(sample_of(abf.data[k]) * VOLTAGE_UNITS[plain(channels.units[k])])]


def _voltage_channel(path: Path, abf: ABF, channels: _Channels, column: int | str | None) -> int:
    voltages = _in(VOLTAGE_UNITS, channels.units)
    if not voltages and _in(CURRENT_UNITS, channels.units):
        raise no_voltage(path, f"the channels {channels}")
    if not voltages:
        raise ReadError(f"{path} has no voltage, only the channels {channels}")
    if column is None and _is_voltage_clamp(channels):
        raise ReadError(
            f"{path} is a voltage-clamp recording, with the channels {channels}; column= reads a voltage all the same"
        )
    if column is None:
        chosen = _cells(abf, channels) or voltages
    else:
        chosen = [k for k in voltages if column in (k, channels.names[k])]
    if len(chosen) != 1:
        raise ReadError(f"{path} has the channels {channels}; column= must pick one voltage")
    return chosen[0]


def _recorded(abf: ABF, channel: int, scale: float) -> list[Array]:
    found = []
    for number in abf.sweepList:
        abf.setSweep(number, channel)
        found.append(np.array(abf.sweepY, float) * scale)
    return found


def _stimuli(path: Path, abf: ABF, channels: _Channels, channel: int) -> list[Array] | None:
    """The command, which has no noise. Where that is unknown or zero throughout, the recorded current."""
    if _is_voltage_clamp(channels):
        return None
    command = None
    if (output := _output_of(abf, channels, channel)) is not None:
        command = _command(path, abf, output, CURRENT_UNITS[plain(channels.output_units[output])])
    if command and any(sweep.any() for sweep in command):
        return command
    voltages, currents = _in(VOLTAGE_UNITS, channels.units), _in(CURRENT_UNITS, channels.units)
    if len(currents) != len(voltages):
        return command
    current = currents[voltages.index(channel)]
    return _recorded(abf, current, CURRENT_UNITS[plain(channels.units[current])])


def _outputs(abf: ABF) -> Any:
    return abf._headerV1 if abf.abfVersion["major"] == 1 else abf._dacSection


def _output_of(abf: ABF, channels: _Channels, channel: int) -> int | None:
    """The output that drives the cell of a channel. Of several cells, the k-th has the k-th output of current."""
    outputs = _in(CURRENT_UNITS, channels.output_units)
    cells = sorted({channel, *_cells(abf, channels)})
    playing = [k for k in outputs if _outputs(abf).nWaveformEnable[k]]
    if len(cells) == 1 and len(playing) == 1:
        return playing[0]
    return outputs[cells.index(channel)] if len(outputs) >= len(cells) > 1 else None


def _command(path: Path, abf: ABF, output: int, scale: float) -> list[Array] | None:
    """In nA. None if the protocol does not give it for every sample."""
    if not _outputs(abf).nWaveformEnable[output] or not _has_plain_protocol(abf):
        return None
    source = _outputs(abf).nWaveformSource[output]
    waveforms = None
    if source == _FROM_EPOCHS:
        waveforms = _from_epochs(abf, output)
    elif source == _FROM_FILE:
        waveforms = _from_file(path, abf, output)
    if waveforms is None or not np.isfinite(waveforms).all():
        return None
    return [waveform * scale for waveform in waveforms]


def _has_plain_protocol(abf: ABF) -> bool:
    """pyabf knows nothing of user lists, alternating outputs, sweeps of several lengths, and the oldest headers."""
    if abf.nOperationMode != _EPISODIC or any(abf.userListEnable):
        return False
    if abf.abfVersion["major"] == 1:
        return bool(abf._headerV1.fFileVersionNumber > 1.59)
    return not abf._protocolSection.nAlternateDACOutputState and len(set(abf._synchArraySection.lLength)) <= 1


def _from_epochs(abf: ABF, output: int) -> list[Array] | None:
    table = extra("pyabf.waveform", "abf").EpochTable(abf, output)
    if any(epoch.epochTypeStr not in ("Step", "Ramp") and epoch.pulsePeriod <= 0 for epoch in table.epochs):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # an unknown kind of epoch also gives NaN
            return [sweep.getWaveform() for sweep in table.epochWaveformsBySweep]
    except ValueError:  # the epochs outlast the sweep
        return None


def _from_file(path: Path, abf: ABF, output: int) -> list[Array] | None:
    """The stimulus file is looked for beside the recording."""
    outputs = _outputs(abf)
    if abf.abfVersion["major"] == 1:
        stated = outputs.sDACFilePath[output]
    else:
        stated = abf._stringsSection._indexedStrings[outputs.lDACFilePathIndex[output]]
    source = path.parent / PureWindowsPath(stated.strip(" \0")).name
    if not source.is_file():
        return None
    pyabf = extra("pyabf", "abf")
    with reading_as(source, f"the stimulus file of {path}"):
        file = (pyabf.ATF if source.suffix.lower() == ".atf" else pyabf.ABF)(str(source))
        episode = outputs.lDACFileEpisodeNum[output]  # from 1; 0 plays them in turn
        if file.channelCount != 1 or episode < 0:
            return None
        played = _recorded(file, 0, outputs.fDACFileScale[output])
        waveforms = np.full((abf.sweepCount, abf.sweepPointCount), float(abf.holdingCommand[output]))
        for number, waveform in enumerate(waveforms):
            samples = played[episode - 1 if episode else number % len(played)][: len(waveform)]
            waveform[: len(samples)] = samples + outputs.fDACFileOffset[output]
    return list(waveforms)
