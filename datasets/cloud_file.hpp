/// Keeps a released include path working.
#pragma once

#include <pith/datasets/io/cloud_file.hpp>
