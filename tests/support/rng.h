#pragma once

#include "tools/rng.h"
