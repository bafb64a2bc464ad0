# For conda users, in a clone: conda env create -f environment.yml
# A test keeps this list in step with pyproject.toml.
name: survkit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  # The library
  - highspy>=1.10
  - joblib>=1.4
  - lazy-loader>=0.4
  - matplotlib-base>=3.9
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - scikit-learn>=1.6.1
  - scipy>=1.13
  - tqdm>=4.66
  # The lab extra
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - jupytext>=1.16
  - lifelines>=0.30.3
  - scikit-survival>=0.24
  - voila>=0.5.8
  # The formats extra
  - openpyxl>=3.1
  - psutil>=5.9
  - pyarrow>=16
  - pyreadstat>=1.3.3
  - python-calamine>=0.3
  - rdata>=1.0
  # The docs extra
  - myst-nb>=1.3
  - numpydoc>=1.8
  - sphinx>=8.1
  - sphinx-book-theme>=1.1.4
  # The dev extra
  - python-build>=1.2.1
  - dask-core>=2024.8
  - distributed>=2024.8
  - hypothesis>=6.100
  - import-linter>=2.6
  - mypy>=2.5
  - nbval>=0.11
  - pytest>=8.2
  - pytest-xdist>=3.8
  - ruff>=0.16
  - uv>=0.5
  - pip
  - pip:
      - sphinx-mathjax-offline>=0.0.2
      - playwright>=1.45
      - -e .
