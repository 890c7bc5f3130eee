"""Judges recorded calls by the IAM policies in deploy/aws.yaml."""

import re
from fnmatch import fnmatchcase

import yaml

from fake_aws import BUCKET
from harness import DEPLOY

RESOURCES = yaml.safe_load((DEPLOY / "aws.yaml").read_text())["Resources"]
STATEMENTS = {
    "MASTER": RESOURCES["MasterPolicy"]["Properties"]["PolicyDocument"]["Statement"],
    "WORKER": RESOURCES["WorkerRole"]["Properties"]["Policies"][0]["PolicyDocument"]["Statement"],
}
EC2 = "arn:aws:ec2:region:account:"
NAMES = {
    "AWS::Partition": "aws",
    "AWS::Region": "region",
    "AWS::AccountId": "account",
    "Bucket.Arn": f"arn:aws:s3:::{BUCKET}",
    "WorkerRole.Arn": "arn:aws:iam::account:role/worker",
    "WorkerGroup": "sg-*",
}


def listed(value):
    values = value if isinstance(value, list) else [value]
    return [
        re.sub(r"\${(.+?)}", lambda m: NAMES[m[1]], v["Fn::Sub"]) if "Fn::Sub" in v else v
        for v in values
    ]


def allows(caller, action, resource, context):
    def applies(statement):
        conditions = statement.get("Condition", {}).get("StringLike", {})
        return (
            action in listed(statement["Action"])
            and any(fnmatchcase(resource, pattern) for pattern in listed(statement["Resource"]))
            and all(
                fnmatchcase(context.get(key, ""), pattern) for key, pattern in conditions.items()
            )
        )

    return any(applies(statement) for statement in STATEMENTS[caller])


def tags_of(form):
    """The tags that a launch asks for, by kind of resource."""
    tags = {}
    for key, value in form.items():
        if match := re.fullmatch(r"(TagSpecification\.\d+)\.Tag\.\d+\.Key", key):
            kind = form[f"{match[1]}.ResourceType"]
            tags.setdefault(kind, {})[value] = form[key.removesuffix("Key") + "Value"]
    return tags


def needs(call, aws):
    """Each action, resource and context that a call is checked for."""
    if call.action.startswith("s3:"):
        yield call.action, f"arn:aws:s3:::{call.resource}", {}
    elif call.action == "ec2:RunInstances":
        form, tags = call.form, tags_of(call.form)
        yield call.action, f"arn:aws:ec2:region::image/{form['ImageId']}", {}
        yield call.action, f"{EC2}subnet/{form['NetworkInterface.1.SubnetId']}", {}
        yield call.action, f"{EC2}security-group/{form['NetworkInterface.1.SecurityGroupId.1']}", {}
        spot = ["spot-instances-request"] if "InstanceMarketOptions.MarketType" in form else []
        for kind in ["instance", "volume", "network-interface", *spot]:
            asked = {f"aws:RequestTag/{key}": value for key, value in tags.get(kind, {}).items()}
            yield call.action, f"{EC2}{kind}/new", asked
            yield "ec2:CreateTags", f"{EC2}{kind}/new", {"ec2:CreateAction": "RunInstances"}
        yield "iam:PassRole", NAMES["WorkerRole.Arn"], {"iam:PassedToService": "ec2.amazonaws.com"}
    elif instance := call.form.get("InstanceId.1") or call.form.get("InstanceId"):
        tags = tags_of(aws.machines[instance].form)["instance"]
        yield (
            call.action,
            f"{EC2}instance/{instance}",
            {f"aws:ResourceTag/{k}": v for k, v in tags.items()},
        )
    else:
        yield call.action, "*", {}


def denied(aws):
    return [
        (c.caller, *need)
        for c in aws.calls
        for need in needs(c, aws)
        if not allows(c.caller, *need)
    ]
