"""An rclpy node that plays the parts named on its command line, and prints what it hears."""

import json
import sys
import time

import rclpy
from geometry_msgs.msg import PoseStamped, Twist, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState, MagneticField
from std_msgs.msg import Float64MultiArray, String

rclpy.init()
node = rclpy.create_node("far_end")


def plain(value):
    if hasattr(value, "get_fields_and_field_types"):
        return {name: getattr(value, name) for name in value.get_fields_and_field_types()}
    return list(value)


def say(topic, message=None):
    print(json.dumps([topic, message], default=plain), flush=True)


def listen(kind, topic, qos=qos_profile_sensor_data, every=1):
    heard = [0]

    def note(message):
        heard[0] += 1
        if heard[0] % every == 0:
            say(topic, message)

    node.create_subscription(kind, topic, note, qos)


def mocap():
    """As a VRPN client does, it publishes a pose with best effort. The pose is the simulation's own."""
    poses = node.create_publisher(PoseStamped, "/vrpn/floater/pose", qos_profile_sensor_data)
    node.create_subscription(
        Odometry,
        "/truth",
        lambda truth: poses.publish(PoseStamped(header=truth.header, pose=truth.pose.pose)),
        1,
    )


def viewer():
    listen(Imu, "/imu/data")
    listen(MagneticField, "/magnetometer", qos=10)
    listen(JointState, "/cmg")
    listen(WrenchStamped, "/force")
    listen(String, "/valves")
    listen(Clock, "/clock", every=20)
    listen(Twist, "/estimate")


def guidance():
    goals = node.create_publisher(PoseStamped, "/goal", 1)

    def answer(estimate):
        goal = PoseStamped(header=estimate.header)
        goal.pose.position.x, goal.pose.position.y = 2.02, 2.0
        goals.publish(goal)

    node.create_subscription(Odometry, "/odom", answer, 1)


def wheel():
    """As ros2_control does, it takes a list of efforts, and reports every joint on one reliable topic."""
    states, wheel = node.create_publisher(JointState, "/joint_states", 10), {"speed": 0.0, "torque": 0.0}
    last = [time.monotonic()]

    def take(command):
        say("/wheel/commands", command)
        wheel["torque"] = command.data[0]

    def report():
        last[0], before = time.monotonic(), last[0]
        wheel["speed"] += wheel["torque"] / 0.002 * (last[0] - before)
        state = JointState(name=["arm", "yaw"], velocity=[9.0, wheel["speed"]], effort=[9.0, wheel["torque"]])
        state.header.stamp = node.get_clock().now().to_msg()
        states.publish(state)

    node.create_subscription(Float64MultiArray, "/wheel/commands", take, 10)
    node.create_timer(0.01, report)


def misfits():
    node.create_publisher(Twist, "/twist", 1)
    listen(Odometry, "/latched", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL))
    flood, pose = node.create_publisher(PoseStamped, "/flood", 1000), PoseStamped()

    def burst():
        for _ in range(200 if flood.get_subscription_count() else 0):
            flood.publish(pose)

    node.create_timer(0.02, burst)


for role in sys.argv[1:]:
    globals()[role]()
say("ready")
rclpy.spin(node)
