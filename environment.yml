# From the checkout: conda env create -f environment.yml
name: randeuler
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - fonttools>=4.50
  - llvmlite>=0.50
  - matplotlib>=3.10
  - meshio>=5.3
  - netcdf4>=1.7
  - numba>=0.68
  - numpy>=2.0
  - pandas>=2.2
  - pydantic>=2.9
  - pyyaml>=6.0
  - scikit-fem>=12.0
  - scipy>=1.15
  - snakemake>=9.27
  - snakemake-executor-plugin-slurm>=2.8
  - xarray>=2026.9
  - pip:
      - -e .
