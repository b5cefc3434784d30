# The detectors exactly as Miller, Beard, Wolfe and Bliss define them: on the modularity matrix of each window,
# with L1 norms compared by index, and k-means to name the hosts of chi-squared.
# They use no history, and on real traffic they find far less than the defaults. See docs/detection.md.
graphs:
  - name: all
    detectors: [l1/modularity, chi2/modularity, norm/modularity]
