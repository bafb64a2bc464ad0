# For conda users, in a clone: conda env create -f environment.yml
# A test keeps this list in step with pyproject.toml.
name: survkit
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - highspy>=1.10
      - joblib>=1.4
      - lazy-loader>=0.4
      - matplotlib>=3.9
      - numba>=0.61
      - numpy>=2.0
      - pandas>=2.2
      - scikit-learn>=1.6
      - scipy>=1.13
      - tqdm>=4.66
      - ipywidgets>=8.1
      - jupyterlab>=4.2
      - jupytext>=1.16
      - lifelines>=0.30.3
      - scikit-survival>=0.24
      - voila>=0.5.8
      - openpyxl>=3.1
      - pyarrow>=16
      - pyreadstat>=1.3.3
      - python-calamine>=0.3
      - rdata>=1.0
      - -e .
