# What the jobs import, for `snakemake --software-deployment-method conda`.
name: fieldcal
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - cf-units >=3.3
  - cftime >=1.6.4
  - cmocean >=4.0.3
  - gsw >=3.6.18
  - jinja2 >=3.1
  - matplotlib-base >=3.10
  - netcdf4 >=1.7.2
  - numpy >=2.4.5
  - openpyxl >=3.1
  - platformdirs >=4
  - pooch >=1.8
  - pydantic >=2.11
  - pyyaml >=6.0.3
  - requests >=2.32.2
  - scipy >=1.15
  - tqdm >=4.66
  - xarray >=2025.6.1
  - zarr >=3.0.8
