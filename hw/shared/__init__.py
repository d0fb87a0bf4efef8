"""The shared datapath: one set of cores and one updater, which the layers take in turn."""
