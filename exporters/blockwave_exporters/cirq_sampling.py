"""Shots from a Cirq sampler, which may stand for a device with its own qubits and gates."""

import sys
from collections import Counter
from typing import Any

import cirq
import numpy as np

from blockwave.backends import Counts, in_batches


def device_of(sampler: Any) -> Any:
    """Return the device that a sampler's circuits must suit, or None if there is none.

    Cirq has no one name for it: Google's samplers have a processor, and a validating one keeps it private.
    """
    processor = getattr(sampler, "processor", None)
    device = (
        processor.get_device() if processor else getattr(sampler, "device", getattr(sampler, "_device", None))
    )
    return device if getattr(device, "metadata", None) is not None else None


def _most_shots(sampler: Any) -> int | None:
    if hasattr(sampler, "processor") and (google := sys.modules.get("cirq_google.engine.engine_validator")):
        return int(google.MAX_TOTAL_REPETITIONS)
    limits = (
        getattr(own, name, None)
        for own in (sampler, device_of(sampler))
        for name in ("max_repetitions", "max_shots")
    )
    return next((limit for limit in limits if isinstance(limit, int)), None)


def _for_the_device(circuit: Any, device: Any) -> Any:
    """Return the circuit routed and compiled for a device.

    The router takes no gate on three qubits, and its swaps are no device's gates. So it compiles twice.
    """
    gateset = next(iter(getattr(device.metadata, "compilation_target_gatesets", ())), cirq.CZTargetGateset())
    paired = cirq.optimize_for_target_gateset(circuit, gateset=cirq.CZTargetGateset())
    routed = cirq.RouteCQC(device.metadata.nx_graph)(paired)
    return cirq.synchronize_terminal_measurements(cirq.optimize_for_target_gateset(routed, gateset=gateset))


def sample_on_cirq(circuit: Any, shots: int, sampler: Any) -> Counts:
    pairs, counts = None, Counter[int]()
    if (device := device_of(sampler)) is not None:
        circuit = _for_the_device(circuit, device)
        pairs = sum(len(op.qubits) == 2 and not cirq.is_measurement(op) for op in circuit.all_operations())
    for batch in in_batches(shots, _most_shots(sampler)):
        bits = sampler.run(circuit, repetitions=batch).measurements["m"]
        rows, times = np.unique(bits, axis=0, return_counts=True)
        counts.update(dict(zip(map(cirq.big_endian_bits_to_int, rows.tolist()), times.tolist())))
    return Counts(counts, pairs)
