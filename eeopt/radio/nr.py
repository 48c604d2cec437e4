"""5G NR channel bandwidths and PDSCH MCS tables.

The MCS figures agree between NVlabs/sionna@20d2bcae (phy/nr/utils.py) and
srsran/srsRAN_Project@4bf15439 (pdsch_mcs.cpp); the bandwidths are from the latter's
band_helper.cpp. Both transcribe 3GPP specifications, which were not consulted.
"""

# Bits per symbol, and the code rates times 1024 that go with it.
_MCS_TABLES: dict[str, dict[int, tuple[float, ...]]] = {
    "nr-table-1": {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    "nr-table-2": {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
}

SPECTRAL_EFFICIENCIES = {
    name: tuple(sorted(bits * rate / 1024 for bits, rates in table.items() for rate in rates))
    for name, table in _MCS_TABLES.items()
}

BANDWIDTHS = {
    "nr-fr1": tuple(1e6 * mhz for mhz in (*range(5, 51, 5), *range(60, 101, 10))),
    "nr-fr2": (50e6, 100e6, 200e6, 400e6),
}
