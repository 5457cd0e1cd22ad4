"""Where matrices and operating points come from."""

from dis_env.channels.inspection import inspect_file as inspect_file
from dis_env.channels.opening import open_channels as open_channels
from dis_env.channels.recorded import Recorded as Recorded
from dis_env.channels.recording import named_arrays as named_arrays
from dis_env.channels.user_data import UserData as UserData
from dis_env.io.files import file_sha256 as file_sha256
from dis_env.io.files import pinned_files as pinned_files
