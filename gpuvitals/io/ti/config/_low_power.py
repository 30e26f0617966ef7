"""Translation of the commands of TI's low-power SDK, for the xWRL6432 and xWRL1432, into those of SDK 3."""

from gpuvitals.core._errors import InputError
from gpuvitals.io.ti.config._commands import Commands, checked_int, last_lines

LOW_POWER_ARGUMENT_COUNTS = {
    "channelCfg": (3,),
    "chirpComnCfg": (7,),
    "chirpTimingCfg": (5,),
    "frameCfg": (6,),
    "adcLogging": (1, 2, 3, 4, 5),
}
# chirpComnCfg gives the sample rate as a divisor of this clock.
_CLOCK_KSPS = 100_000


def from_low_power(commands: Commands) -> Commands:
    last = last_lines(commands, ("channelCfg", "chirpComnCfg", "chirpTimingCfg", "frameCfg"))
    divisor, _, _, samples, pattern, _, _ = last["chirpComnCfg"]
    _, skipped_samples, _, slope_mhz_per_us, start_ghz = last["chirpTimingCfg"]
    # Chirps that the chip accumulates (argument 1) leave it as one, and are not counted in the chirps of a burst.
    burst_chirps, _, _, bursts, period_ms, frames = last["frameCfg"]
    logging, side_band, *_ = [*last.get("adcLogging", [0]), 0]
    if side_band:
        raise InputError("side-band data among the samples are not supported. Record with adcLogging 1 0 2 0 0.")
    rate_ksps = _CLOCK_KSPS / checked_int(divisor, "the divisor of the sample rate in chirpComnCfg", 8, 100)
    adc_start_us = skipped_samples / rate_ksps * 1e3
    tx_mask = checked_int(last["channelCfg"][1], "the transmitter mask in channelCfg", 1, 3)
    tx_masks = {0: [tx_mask], 1: [bit for bit in (1, 2) if tx_mask & bit], 4: [tx_mask] * tx_mask.bit_count()}.get(
        checked_int(pattern, "the MIMO pattern in chirpComnCfg", 0, 4)
    )
    if tx_masks is None:
        raise InputError(f"the MIMO pattern in chirpComnCfg is {pattern:g}, but must be 0, 1 (TDM) or 4 (BPM).")
    chirps = checked_int(burst_chirps, "the number of chirps in frameCfg", 1, 65535)
    chirps *= checked_int(bursts, "the number of bursts in frameCfg", 1, 4096)
    if chirps % len(tx_masks):
        raise InputError("frameCfg has an odd number of chirps, which two transmitters cannot share. Check the line.")
    return {
        "channelCfg": [last["channelCfg"]],
        "adcCfg": [[2, 0]],
        "adcbufCfg": [[1, 0, 1, 1]],
        "profileCfg": [[0, start_ghz, 0, adc_start_us, 0, 0, 0, slope_mhz_per_us, 0, samples, rate_ksps, 0, 0, 0]],
        "chirpCfg": [[n, n, 0, 0, 0, 0, 0, mask] for n, mask in enumerate(tx_masks)],
        "frameCfg": [[0, len(tx_masks) - 1, chirps // len(tx_masks), frames, period_ms, 1, 0]],
        "lvdsStreamCfg": [[0, bool(logging), 0]],
    }
