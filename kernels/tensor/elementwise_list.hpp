/// The list of all elementwise kernels. Each back end instantiates its loop for every one of them.
#pragma once

#include <pith/kernels/tensor/causal_convolution.hpp>
#include <pith/kernels/tensor/elementwise.hpp>
#include <pith/kernels/tensor/losses.hpp>
#include <pith/kernels/tensor/optimisers.hpp>
#include <pith/kernels/tensor/running_moments.hpp>
#include <pith/kernels/tensor/softmax_weights.hpp>

#define PITH_FOR_EACH_ELEMENTWISE_KERNEL(apply) \
  apply(Fill);                                  \
  apply(ClampIndices);                          \
  apply(CopyBlock);                             \
  apply(WeightedSum);                           \
  apply(Dropout);                               \
  apply(RunningMoments);                        \
  apply(SharedMoments);                         \
  apply(CrossEntropy);                          \
  apply(ScaleRows);                             \
  apply(AddToGroups);                           \
  apply(SumGroups);                             \
  apply(CausalConvolution);                     \
  apply(CausalTapGradient);                     \
  apply(RowDotProducts);                        \
  apply(SoftmaxWeights);                        \
  apply(SoftmaxWeightsGradient);                \
  apply(RebalanceLosses);                       \
  apply(WeightPenalty);                         \
  apply(Store<StepScalars>);                    \
  apply(Store<Rates>);                          \
  apply(MovingAverage);                         \
  apply(SgdStep);                               \
  apply(AdamStep)
