channels:
- conda-forge
dependencies:
- python=3.11.7
- pip<=26.3.1
- pip:
  - mlflow==3.18.2
  - numpy==2.4.6
  - scipy==1.17.1
  - pandas==3.1.2
  - scikit-learn==1.9.1
  - hmmlearn==0.3.3
  - torch==2.13.0
  - pydantic==2.14.4
  - pyyaml==6.0.5
  - tqdm==4.70.2
name: mlflow-env
