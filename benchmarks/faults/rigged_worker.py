"""`rcpd`, rigged to kill -9 itself at the step that a file beside its data folder names."""

import os
import signal
import sys
from pathlib import Path

CHECKPOINT_STEPS = ["begun", "results-sent", "rows-sent", "committed", "copy-half-written", "copy-written"]
RECOVERY_STEPS = ["fenced", "claimed", "changelog-half-read", "loaded"]
BREAK_CHECKPOINT = "--break-checkpoint"


def trigger_file(data_dir):
    return Path(f"{data_dir}.kill-at")


def rig(trigger, break_checkpoint):
    from rcpd_streams.kafka.transactions import Transactions
    from rcpd_streams.worker.owner import Owner
    from rcpd_streams.worker.storage import recovery
    from rcpd_streams.worker.storage.local_copy import LocalCopy

    def reach(step, transactions=None):
        if trigger.exists() and trigger.read_text() == step:
            if transactions:
                transactions._producer.flush(10)  # what is in the log does more harm than what dies in a buffer
            os.kill(os.getpid(), signal.SIGKILL)

    def after(holder, name, then):
        original = getattr(holder, name)

        def wrapped(*arguments):
            result = original(*arguments)
            then(*arguments)
            return result

        setattr(holder, name, wrapped)

    def results_sent(owner, had_results):
        if break_checkpoint:  # the results go out on their own, ahead of the state
            owner._writer.commit()
            owner._writer.begin()
        if had_results:
            reach("results-sent", owner._writer)

    def send_results(owner, original=Owner._send_results):
        had_results = bool(owner.tracker.changes)
        original(owner)
        results_sent(owner, had_results)

    def write(copy, rows, next_offset, original=LocalCopy.write):
        def interrupted():
            for number, row in enumerate(rows):
                if number == 2:
                    copy._database.flush()  # or the rows so far would just vanish with the memtable
                    reach("copy-half-written")
                yield row

        is_next = trigger.exists() and trigger.read_text() == "copy-half-written"
        original(copy, interrupted() if is_next else rows, next_offset)
        reach("copy-written")

    Owner._send_results, LocalCopy.write = send_results, write
    after(Transactions, "begin", lambda _: reach("begun"))
    after(Owner, "_send_rows", lambda owner: reach("rows-sent", owner._writer))
    after(Transactions, "commit", lambda _: reach("committed"))
    after(Transactions, "fence", lambda _: reach("fenced"))
    after(recovery.Recovery, "_claim", lambda _: reach("claimed"))
    after(recovery, "copy_changelog", lambda *_: reach("changelog-half-read"))
    after(recovery.Recovery, "_load", lambda _: reach("loaded"))


if __name__ == "__main__":
    from rcpd_streams.cli import main

    if broken := BREAK_CHECKPOINT in sys.argv:
        sys.argv.remove(BREAK_CHECKPOINT)
    rig(trigger_file(sys.argv[sys.argv.index("--data-dir") + 1]), broken)
    main()
