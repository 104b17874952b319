# How pith finds its dependencies. A missing one stops with the name of the package to install.

function(pith_report_missing what debian_package)
  message(FATAL_ERROR "pith needs ${what}, which was not found. On Debian or Ubuntu, run:\n"
                      "  sudo apt-get install ${debian_package}\n"
                      "Elsewhere, install its equivalent or add its prefix to CMAKE_PREFIX_PATH.")
endfunction()

# For the library libNAME-dev, which the kernels' benchmarks do without: only the programs that use
# TARGET fail to build. tools/run looks for the name pith_missing_NAME, and installs the library.
function(pith_report_missing_when_built target name)
  if(NOT PITH_PROGRAMS)
    pith_report_missing(${name} lib${name}-dev)
  endif()
  message(STATUS "pith: no lib${name}-dev; only the kernels and their benchmarks can be built")
  add_custom_target(pith_missing_${name} VERBATIM COMMENT pith_missing_${name}
    COMMAND ${CMAKE_COMMAND} -E echo "This needs ${name}. On Debian or Ubuntu, run"
            "'sudo apt-get install lib${name}-dev', and then CMake again."
    COMMAND ${CMAKE_COMMAND} -E false)
  add_dependencies(${target} pith_missing_${name})
endfunction()

# find_package(NAME ...), for a package that DEBIAN_PACKAGE provides. A parent project's own copy
# comes first.
macro(pith_find_package debian_package name)
  if(NOT TARGET ${name}::${name})
    find_package(${name} ${ARGN} QUIET)
  endif()
  if(NOT TARGET ${name}::${name} AND NOT ${name}_FOUND)
    set(pith_wanted ${name} ${ARGN})
    list(FILTER pith_wanted INCLUDE REGEX "^(${name}|[0-9.]+)$")
    list(JOIN pith_wanted " " pith_wanted)
    pith_report_missing("${pith_wanted}" "${debian_package}")
  endif()
endmacro()

# Sets VARIABLE to the include folder that holds HEADER.
function(pith_find_header debian_package variable header)
  find_path(${variable} ${header})
  if(NOT ${variable})
    pith_report_missing(${header} ${debian_package})
  endif()
endfunction()

# Sets VARIABLE to the path of the library NAME.
function(pith_find_library debian_package variable name)
  find_library(${variable} ${name})
  if(NOT ${variable})
    pith_report_missing(lib${name} ${debian_package})
  endif()
endfunction()
