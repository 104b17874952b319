pith_add_stand_in(pith_executor_cublas SONAME libcublas.so.${CUDAToolkit_VERSION_MAJOR}
  SYMBOLS cublas* pith_executor_* SOURCES cublas.cpp LIBRARIES pith_executor)

pith_add_test(test_cublas ON_DEVICE
  SOURCES cublas_test.cpp
  LIBRARIES pith_tests_ops CUDA::cublas)

if(PITH_CUDNN_MAJOR)
  pith_add_stand_in(pith_executor_cudnn SONAME libcudnn.so.${PITH_CUDNN_MAJOR}
    SYMBOLS cudnn* SOURCES cudnn.cpp LIBRARIES pith_executor pith_cudnn_headers)

  pith_add_test(test_cudnn ON_DEVICE
    SOURCES cudnn_test.cpp
    LIBRARIES pith_tests_ops pith_cudnn_headers ${PITH_CUDNN_LIBRARY})
endif()
