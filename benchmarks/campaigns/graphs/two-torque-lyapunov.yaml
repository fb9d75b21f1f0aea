include: [two-torque.yaml]

nodes:
  control: {law: lyapunov}
