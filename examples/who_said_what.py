"""Prints who said what, by running Whisper on each track's own sound.

    pip install -e ".[speech]"
    cmfuot replay BAG --params params.yaml --audio tracks
    python examples/who_said_what.py tracks

The model is downloaded from Hugging Face once. The sound stays on this computer.
"""

import argparse
import json
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray
from scipy.signal import resample_poly

RATE, LONGEST = 16000, 30  # what Whisper takes: Hz and seconds


def recogniser(name: str, language: str | None = None) -> Callable[[NDArray], str]:
    from transformers import WhisperForConditionalGeneration, WhisperProcessor, logging

    logging.set_verbosity_error()
    processor = WhisperProcessor.from_pretrained(name)
    model = WhisperForConditionalGeneration.from_pretrained(name)

    def transcribe(sound: NDArray) -> str:
        loud = 0.5 * sound / max(np.abs(sound).max(), 1e-9)
        features = processor(loud, sampling_rate=RATE, return_tensors="pt").input_features
        most = 8 + 8 * len(sound) // RATE  # nobody talks faster, but Whisper can get stuck
        tokens = model.generate(features, language=language, max_new_tokens=most)
        return processor.batch_decode(tokens, skip_special_tokens=True)[0].strip()

    return transcribe


def stretches(path: Path) -> Iterator[tuple[float, NDArray]]:
    """Each stretch of sound with its time in the file. Between them a track is exactly silent."""
    rate = soundfile.info(path).samplerate
    tenths: list[NDArray] = []
    with soundfile.SoundFile(path) as file:
        while len(tenth := file.read(rate // 10)) or tenths:
            tenths += [tenth] * bool(tenth.any())
            if tenths and (not tenth.any() or len(tenths) == 10 * LONGEST):
                sound, tenths = np.concatenate(tenths), []
                end = file.tell() - (0 if tenth.any() else len(tenth))
                yield (end - len(sound)) / rate, resample_poly(sound, RATE, rate)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Print who said what.")
    parser.add_argument("folder", type=Path, help="what cmfuot replay --audio has written")
    parser.add_argument("--model", default="openai/whisper-small", help="a name or a folder")
    parser.add_argument("--language", help="such as en; by default it is guessed")
    args = parser.parse_args(arguments)
    if not (args.folder / "index.json").is_file():
        parser.error(f"{args.folder} has no index.json: make it with cmfuot replay --audio")
    tracks = json.loads((args.folder / "index.json").read_text("utf-8"))["tracks"]
    transcribe = recogniser(args.model, args.language)
    lines = sorted(
        (track["start"] + time, f"{track['label'] or 'unseen'} #{track['id']}", transcribe(sound))
        for track in tracks
        for time, sound in stretches(args.folder / track["file"])
    )
    for time, who, words in lines:
        print(f"{time - lines[0][0]:6.1f} s  {who}: {words}")


if __name__ == "__main__":
    main()
