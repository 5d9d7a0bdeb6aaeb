"""The user's data folder."""

import os
from pathlib import Path

from platformdirs import user_data_path

# Names another folder than the user's data folder.
FOLDER_VARIABLE = "ELLIPSE_FIT_DATA_DIR"


def data_folder() -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or user_data_path("napari-ellipse-fit"))
