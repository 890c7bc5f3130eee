"""The files in deploy/."""

import re
import subprocess

import yaml

import policy
from harness import DEPLOY


def test_the_template_is_valid_and_fits_a_second_region():
    subprocess.run(["cfn-lint", DEPLOY / "aws.yaml"], check=True)
    assert not re.search(
        r"(Role|InstanceProfile|ManagedPolicy|Bucket)Name:", (DEPLOY / "aws.yaml").read_text()
    )


def test_the_security_group_cannot_be_opened_to_the_world():
    text = (DEPLOY / "aws.yaml").read_text()
    pattern = yaml.safe_load(text)["Parameters"]["MasterCidr"]["AllowedPattern"]
    ranges = ["0.0.0.0/0", "128.0.0.0/1", "203.0.113.7/32"]
    assert [bool(re.fullmatch(pattern, cidr)) for cidr in ranges] == [False, False, True]
    assert re.findall(r"CidrIp\w*: (.*)", text) == ["{ Ref: MasterCidr }"]


def test_the_policies_deny_what_tidewarp_does_not_need():
    instance = f"{policy.EC2}instance/i-1"
    for caller, action, resource in [
        ("MASTER", "ec2:TerminateInstances", instance),
        ("MASTER", "ec2:RunInstances", instance),
        ("MASTER", "ec2:CreateTags", instance),
        ("MASTER", "s3:GetObject", "arn:aws:s3:::another/day/run.json"),
        ("WORKER", "s3:PutObject", "arn:aws:s3:::traffic/day/run.json"),
        ("WORKER", "s3:DeleteObject", "arn:aws:s3:::traffic/day/history/0.pack"),
        ("WORKER", "ec2:DescribeInstances", "*"),
    ]:
        assert not policy.allows(caller, action, resource, {})


def test_a_detached_master_can_start_and_end_only_the_instances_of_jobs():
    for action, key in [
        ("ec2:RunInstances", "RequestTag"),
        ("ec2:TerminateInstances", "ResourceTag"),
    ]:
        contexts = [
            {f"aws:{key}/tidewarp:run": run} for run in ("", "tidewarp-0a1b", "tidewarp-job-0a1b")
        ]
        allowed = [
            policy.allows("DETACHED", action, f"{policy.EC2}instance/i-1", context)
            for context in contexts
        ]
        assert allowed == [False, False, True]
    passed = {"iam:PassedToService": "ec2.amazonaws.com"}
    assert not policy.allows("DETACHED", "iam:PassRole", policy.NAMES["MasterRole.Arn"], passed)
