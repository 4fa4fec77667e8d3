"""Load and gauges for the capacity experiments."""

from pathlib import Path

import numpy as np
import psutil

MEGABYTE = 10**6


def video_id(number):
    return f"{number * 0x9E3779B1 % 16**11:011x}"  # as long as a YouTube ID


def zipf_rates(rng, videos):
    """Views an interval, in no order of slots. About one video in twenty is viewed in an interval."""
    return rng.permutation(np.maximum(videos / 110 / np.arange(1, videos + 1), 0.02))


def send_counts(pipeline, producer, numbers, counts, time_ms):
    for number, count in zip(numbers.tolist(), counts.tolist(), strict=True):
        producer.produce(pipeline.input, f'{{"timestamp":{time_ms},"views":{count}}}', video_id(number))
    producer.poll(0)


def bulk_producer(pipeline):
    return pipeline.producer(linger_ms=20, queue_buffering_max_messages=2_000_000)


def resident_mb(worker):
    return psutil.Process(worker.process.pid).memory_info().rss / MEGABYTE


def peak_resident_mb(worker):
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / MEGABYTE


def disk_mb(folder, pattern="**/*"):
    total = 0
    for path in folder.glob(pattern):
        try:
            total += path.stat().st_size
        except FileNotFoundError:  # compacted away just now
            continue
    return total / MEGABYTE


def changelog_mb(broker, pipeline):
    return disk_mb(broker.data_dir / "topics", f"{pipeline.changelog}-*/*.log")
