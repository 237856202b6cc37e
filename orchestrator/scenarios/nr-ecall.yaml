version: 1
name: nr-ecall
title: An automatic eCall from a UE registered in 5GS, and the update of its MSD
clause: TS 38.508-1 4.9.11
purposes:
  1: The UE asks for its connection with the cause emergency
  2: Its SERVICE REQUEST has the service type emergency services
  3: It asks for an emergency PDU session, with no slice and no DNN
  4: It completes the modification that adds the speech flow
config:
  ue: { position: { latitude: 52.22123, longitude: 5.2387 }, suci: profile-a }
cells:
  A: { rat: nr }
steps:
  - { include: nr-emergency-call, with: { call: ecall }, purposes: { 1: 1, 2: 2, 3: 3, 4: 4 } }
