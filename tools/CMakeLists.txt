pith_add_layer(tools)

if(PITH_PYTHON)
  add_subdirectory(python)
endif()
if(PITH_PROGRAMS OR PITH_TESTS)
  add_subdirectory(pith)
endif()
