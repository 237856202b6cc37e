version: 1
title: The UE is registered and idle
parameters: { rat: lte }
steps:
  - { id: 1, do: switch-on }
  - include: $rat-registration
