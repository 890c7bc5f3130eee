"""The files in deploy/."""

import re
import subprocess

import yaml

import policy
from harness import DEPLOY


def test_the_template_and_the_manifests_are_valid(tmp_path):
    subprocess.run(["cfn-lint", DEPLOY / "aws.yaml"], check=True)
    (tmp_path / "all.yaml").write_bytes(
        subprocess.check_output(["kubectl", "kustomize", DEPLOY / "kubernetes"])
    )
    subprocess.run(["kubernetes-validate", "--strict", tmp_path / "all.yaml"], check=True)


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
