# Chooses the CUDA architectures for the cards in this machine.

# Sets VARIABLE to an architecture for each card that nvidia-smi lists: its own, or the newest
# earlier one that NVCC knows, whose PTX the driver compiles for the card. VARIABLE is empty if no
# card is listed, and "too-old" if pith's kernels run on none of them.
function(pith_local_architectures variable nvcc)
  execute_process(COMMAND nvidia-smi --query-gpu=compute_cap --format=csv,noheader
                  OUTPUT_VARIABLE answer RESULT_VARIABLE status ERROR_QUIET)
  set(cards "")
  if(status EQUAL 0)
    string(REGEX MATCHALL "[0-9]+\\.[0-9]" cards "${answer}")
    list(TRANSFORM cards REPLACE "\\." "")
    list(REMOVE_DUPLICATES cards)
  endif()

  execute_process(COMMAND ${nvcc} --list-gpu-arch OUTPUT_VARIABLE answer ERROR_QUIET)
  string(REGEX MATCHALL "[0-9]+" known "${answer}")
  list(APPEND known 75)
  list(SORT known COMPARE NATURAL)

  set(chosen "")
  foreach(card IN LISTS cards)
    if(card LESS 75)
      message(NOTICE "pith: a card here is sm_${card}, and the CUDA kernels need sm_75 or later")
      continue()
    endif()
    foreach(architecture IN LISTS known)
      if(architecture LESS_EQUAL card)
        set(nearest ${architecture})
      endif()
    endforeach()
    if(NOT nearest EQUAL card)
      message(NOTICE "pith: this CUDA toolkit does not know sm_${card}; building for sm_${nearest}, "
                     "whose PTX the driver compiles for the card at the first run")
    endif()
    list(APPEND chosen ${nearest})
  endforeach()

  list(REMOVE_DUPLICATES chosen)
  list(SORT chosen COMPARE NATURAL)
  if(cards AND NOT chosen)
    set(chosen too-old)
  endif()
  set(${variable} "${chosen}" PARENT_SCOPE)
endfunction()
