"""Stands in for a GPIO library. It appends each change of its lines to the chip's file."""

import json


class Lines:
    def __init__(self, chip: str, offsets: list[int]) -> None:
        self._chip, self._offsets = chip, offsets

    def set_values(self, values: dict[int, bool]) -> None:
        with open(self._chip, "a") as file:
            print(json.dumps([int(values[offset]) for offset in self._offsets]), file=file)
