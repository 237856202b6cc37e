version: 1
name: two-ues
title: Two phones in different places call at once, one on LTE and one on NR
purposes:
  1: Each UE calls through the cell that it alone can hear
config:
  ue: { usim: none }
cells:
  A: { rat: lte }
  B: { rat: nr }
ues:
  valley: {}
  ridge: {}
steps:
  - { id: 1, ue: valley, cells: { B: off } }
  - { id: 2, ue: ridge, cells: { A: off } }
  - { id: 3, ue: valley, do: switch-on }
  - { id: 4, ue: ridge, do: switch-on }
  - { id: 5, ue: valley, dial: 112 }
  - { id: 6, ue: ridge, dial: 911 }
  - parallel:
      - { id: 7, purpose: 1, ue: valley, cell: A, include: lte-anonymous-call }
      - { id: 8, purpose: 1, ue: ridge, cell: B, include: nr-anonymous-call }
