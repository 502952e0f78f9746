"""What the report calls each output, and its unit."""

NAMES = {
    "mean_rr_ms": ("Mean interval", "ms"),
    "median_rr_ms": ("Median interval", "ms"),
    "mean_hr_bpm": ("Mean heart rate", "bpm"),
    "sdnn_ms": ("SDNN", "ms"),
    "rmssd_ms": ("RMSSD", "ms"),
    "sdsd_ms": ("SDSD", "ms"),
    "nn50": ("NN50", ""),
    "pnn50_pct": ("pNN50", "%"),
    "triangular_index": ("Triangular index", ""),
    "tinn_ms": ("TINN", "ms"),
    "sdann_ms": ("SDANN", "ms"),
    "sdnn_index_ms": ("SDNN index", "ms"),
    "vlf_ms2": ("VLF power", "ms²"),
    "lf_ms2": ("LF power", "ms²"),
    "hf_ms2": ("HF power", "ms²"),
    "total_ms2": ("Total power", "ms²"),
    "lf_hf": ("LF/HF", ""),
    "lf_nu": ("LF, normalised", "n.u."),
    "hf_nu": ("HF, normalised", "n.u."),
    "vlf_peak_hz": ("VLF peak", "Hz"),
    "lf_peak_hz": ("LF peak", "Hz"),
    "hf_peak_hz": ("HF peak", "Hz"),
    "spectrum_used_s": ("Time behind the spectrum", "s"),
    "sample_entropy": ("Sample entropy", ""),
    "approximate_entropy": ("Approximate entropy", ""),
    "dfa_alpha1": ("DFA α1", ""),
    "dfa_alpha2": ("DFA α2", ""),
    "sd1": ("SD1", "ms"),
    "sd2": ("SD2", "ms"),
    "sd12": ("SD12", ""),
    "area": ("S", "ms²"),
    "dist_mean": ("Md", "ms"),
    "dist_sd": ("Sd", "ms"),
}


def axis_label(name: str) -> str:
    return ", ".join(filter(None, NAMES[name]))
