#pragma once

#include <cerrno>
#include <string>

// Failures are errno values on every system. Windows has these three only for sockets.
#ifndef EDQUOT
#define EDQUOT 10069
#endif
#ifndef ESTALE
#define ESTALE 10070
#endif
#ifndef ETOOMANYREFS
#define ETOOMANYREFS 10059
#endif

namespace zone_level {

std::string DescribeSystemError(int system_error);

}  // namespace zone_level
