/// Keeps a released include path working.
#pragma once

#include <pith/datasets/synthetic/synthetic_tree.hpp>
