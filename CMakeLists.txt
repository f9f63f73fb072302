cmake_minimum_required(VERSION 3.16)
project(gr-amfisac NONE)

# GNU Radio imports only in the Python that it was built for, often not the first on PATH.
if(NOT PYTHON_EXECUTABLE)
  string(REPLACE ":" ";" folders "$ENV{PATH}:/usr/bin")
  foreach(folder IN LISTS folders)
    execute_process(COMMAND "${folder}/python3" -c "import gnuradio.gr"
                    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(NOT failed)
      set(PYTHON_EXECUTABLE "${folder}/python3" CACHE FILEPATH "The Python that imports GNU Radio")
      break()
    endif()
  endforeach()
endif()
if(NOT PYTHON_EXECUTABLE)
  message(FATAL_ERROR "No Python imports GNU Radio. Install it (apt install gnuradio), "
                      "or pass -DPYTHON_EXECUTABLE=...")
endif()

set(modules scipy matplotlib click)
# Scene files are TOML, which Python reads by itself only from 3.11 on.
execute_process(COMMAND "${PYTHON_EXECUTABLE}" -c "import tomllib"
                RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
if(failed)
  list(APPEND modules tomli)
endif()
foreach(module IN LISTS modules)
  execute_process(COMMAND "${PYTHON_EXECUTABLE}" -c "import ${module}"
                  RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
  if(failed)
    message(FATAL_ERROR "${PYTHON_EXECUTABLE} lacks ${module} (apt install python3-${module})")
  endif()
endforeach()

# Prefer a folder under the prefix that this Python already searches.
if(NOT GR_PYTHON_DIR)
  execute_process(
    COMMAND "${PYTHON_EXECUTABLE}" -c "
import os, site, sys
lib = os.path.join(os.path.abspath(sys.argv[1]), 'lib')
searched = [path for path in site.getsitepackages() if path.startswith(lib)]
fallback = os.path.join(lib, 'python%d.%d' % sys.version_info[:2], 'site-packages')
print(os.path.relpath((searched + [fallback])[0], sys.argv[1]))" "${CMAKE_INSTALL_PREFIX}"
    OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
get_filename_component(MODULE_DIR "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
message(STATUS "Python: ${PYTHON_EXECUTABLE}; modules go to ${MODULE_DIR}")

configure_file(cmake/gr-amfisac.in gr-amfisac @ONLY)
configure_file(cmake/uninstall.cmake uninstall.cmake COPYONLY)
install(PROGRAMS "${CMAKE_BINARY_DIR}/gr-amfisac" DESTINATION bin)
install(DIRECTORY python/amfisac python/gnuradio DESTINATION "${GR_PYTHON_DIR}"
        PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
install(DIRECTORY examples DESTINATION share/gr-amfisac PATTERN *.py EXCLUDE)
add_custom_target(uninstall COMMAND "${CMAKE_COMMAND}" -P uninstall.cmake)
