#!/usr/bin/env bash
# demo.sh KAFKA CLUSTER CHECKPOINTS: send payments that hide a ring, submit a job, and follow its alerts.
set -euo pipefail
kafka=kafka://$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

python - "$work" <<'PYTHON'
import json, pathlib, random, sys, time
from edgetide.jobs.commands.demo.payments import payments

work, start, rng = pathlib.Path(sys.argv[1]), (int(time.time()) // 60 - 30) * 60_000, random.Random(7)
lines = (json.dumps(payment) for minute in range(30) for payment in payments(minute, start, rng))
(work / "payments.jsonl").write_text("\n".join(lines))
PYTHON

fields=(--ids account,card,device --sum amount)
edgetide send "$work/payments.jsonl" "$kafka/payments" "${fields[@]}"
edgetide window "$kafka/payments" --window 10m --slide 1m "${fields[@]}" --max-degree 10 --min-size account=5 \
    --out "$kafka/rings" --cluster "$2" --checkpoints "$3" --checkpoint-interval 2s
edgetide tail "$kafka/rings.alerts"
