version: 1
name: nr-back-off
title: The emergency number works while the back-off timer runs
clause: modelled on TS 38.523-1 11.4.4
purposes:
  1: The UE keeps off the network while T3346 runs
  2: It attaches for emergency all the same
config:
  core: { reject: { cause: 22, back_off: 10min } }
cells:
  A: { rat: nr }
steps:
  - { include: lte-back-off, with: { rat: nr }, purposes: { 1: 1, 2: 2 } }
