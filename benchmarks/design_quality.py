"""MaxPro's criterion, as a median of 11 seeds, and its time: python benchmarks/design_quality.py"""

import time

import numpy as np

from edu.space.designs import maxpro, maxpro_criterion

if __name__ == "__main__":
    for n, d in ((20, 2), (50, 5), (40, 4)):
        criteria, seconds = [], []
        for seed in range(11):
            began = time.process_time()
            criteria.append(maxpro_criterion(maxpro(n, d, seed)))
            seconds.append(time.process_time() - began)
        print(f"{n} x {d}: {np.median(criteria):.2f}, at most {max(seconds):.1f} CPU s")
