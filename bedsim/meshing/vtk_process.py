"""A program that reads a file with VTK, and writes its blocks to stdout as NumPy arrays.

VTK reports faults through a window that the whole process shares, goes on after them with what it
has, and may crash. In a process of its own it can do so without harm. This file imports nothing
of bedsim's, so that it starts quickly.
"""

from __future__ import annotations

import importlib
import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_XML_READERS = {
    "vtu": "UnstructuredGrid",
    "vtp": "PolyData",
    "vti": "ImageData",
    "vtr": "RectilinearGrid",
    "vts": "StructuredGrid",
    "vtm": "MultiBlockData",
    "vtmb": "MultiBlockData",
}


def _new(module: str, name: str) -> Any:
    return getattr(importlib.import_module(f"vtkmodules.vtk{module}"), f"vtk{name}")()


def _is_openfoam(path: str) -> bool:
    return path.lower().endswith((".foam", "controldict"))


def _last_time(reader: Any) -> float:
    """Give the latest time that the reader's file has, or −inf if it has none."""
    reader.UpdateInformation()
    information, steps = reader.GetOutputInformation(0), reader.GetExecutive().TIME_STEPS()
    return information.Get(steps)[-1] if information.Has(steps) else -np.inf


def _openfoam_reader(path: str) -> Any:
    """Choose the case itself or its processors' folders, whichever has the later time."""
    case = Path(path).parents[0 if path.lower().endswith(".foam") else 1]
    readers = [_new("IOGeometry", "OpenFOAMReader")]
    if any(case.glob("processor*/constant")):
        readers.append(_new("IOParallel", "POpenFOAMReader"))
        readers[-1].SetCaseType(readers[-1].DECOMPOSED_CASE)
    for reader in readers:
        reader.SetCreateCellToPoint(False)
        reader.SetFileName(path)
    return max(readers, key=_last_time)


def _read(path: str) -> tuple[Any, float]:
    """Give the data at the last time, and that time."""
    ending = Path(path).suffix.lower()[1:]
    if _is_openfoam(path):
        reader = _openfoam_reader(path)
    elif ending == "vtkhdf":
        reader = _new("IOHDF", "HDFReader")
    elif ending == "vtk":
        reader = _new("IOLegacy", "DataSetReader")
        for kind in ("Scalars", "Vectors", "Fields"):
            getattr(reader, f"ReadAll{kind}On")()
    else:
        kind = "P" * ending.startswith("p") + _XML_READERS[ending.removeprefix("p")]
        reader = _new("IOXML", f"XML{kind}Reader")
    reader.SetFileName(path)
    if np.isfinite(time := _last_time(reader)):
        reader.UpdateTimeStep(time)
    else:
        reader.Update()
    return reader.GetOutputDataObject(0), time


def _blocks(data: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the data sets within `data`, each with the innermost name that it has."""
    if data is None:
        return
    if data.IsA("vtkMultiBlockDataSet"):
        for i in range(data.GetNumberOfBlocks()):
            own = data.GetMetaData(i).Get(data.NAME()) if data.HasMetaData(i) else None
            yield from _blocks(data.GetBlock(i), own or name)
    elif data.IsA("vtkCompositeDataSet"):
        each = data.NewIterator()
        each.InitTraversal()
        while not each.IsDoneWithTraversal():
            yield from _blocks(each.GetCurrentDataObject(), name)
            each.GoToNextItem()
    elif data.GetNumberOfPoints():
        yield name, data


def _arrays(data: Any) -> Iterator[tuple[str, np.ndarray]]:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    grid = data
    if not data.IsA("vtkUnstructuredGrid"):
        converter = _new("FiltersCore", "AppendFilter")
        converter.AddInputData(data)
        converter.Update()
        grid = converter.GetOutput()
    yield "points", vtk_to_numpy(grid.GetPoints().GetData())
    if grid.GetNumberOfCells():
        try:
            types = grid.GetCellTypes()
        except TypeError:  # Before VTK 9.6.
            types = grid.GetCellTypesArray()
        yield "types", vtk_to_numpy(types)
    lists = {
        "cells": grid.GetCells(),
        "faces": grid.GetPolyhedronFaces(),
        "polyhedra": grid.GetPolyhedronFaceLocations(),
    }
    for name, each in lists.items():
        if each is not None and each.GetNumberOfCells():
            yield f"{name}/offsets", vtk_to_numpy(each.GetOffsetsArray())
            yield f"{name}/members", vtk_to_numpy(each.GetConnectivityArray())
    places = {
        "point": grid.GetPointData(),
        "cell": grid.GetCellData(),
        "field": data.GetFieldData(),
    }
    for place, fields in places.items():
        for i in range(fields.GetNumberOfArrays()):
            if (array := fields.GetArray(i)) is not None and not array.IsA("vtkBitArray"):
                yield f"{place}_data/{array.GetName()}", vtk_to_numpy(array)


def main(path: str) -> None:
    """Write a name and an array in turn. Each block starts with the array "name"."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    importlib.import_module("vtkmodules.vtkCommonExecutionModel")
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkOutputWindow.SetInstance(window := vtkStringOutputWindow())
    data, time = _read(path)
    # A warning may mean that values are missing. OpenFOAM's reader also warns of harmless things.
    if (said := window.GetOutput()) and ("ERROR" in said or not _is_openfoam(path)):
        sys.exit(said.strip().split("\n\n")[0].split("\n", 1)[-1].split("): ", 1)[-1])
    for name, block in _blocks(data):
        head = {"name": np.array(name)}
        if np.isfinite(time):
            head["field_data/TimeValue"] = np.array([time])
        for key, array in (*head.items(), *_arrays(block)):
            buffer = io.BytesIO()
            np.save(buffer, np.array(key))
            np.save(buffer, array)
            sys.stdout.buffer.write(buffer.getbuffer())


if __name__ == "__main__":
    main(sys.argv[1])
